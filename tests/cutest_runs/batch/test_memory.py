import psutil
import pytest

from cutest_runs.batch.memory import GIB, Allowance, machine_bytes


def test_the_threads_of_a_worker_share_its_limit():
    assert Allowance(1, own_runs=4, own_bytes=1000).limit(None) == 200


def test_a_limit_that_was_asked_for_holds_up_to_the_workers_own():
    worker = Allowance(8, own_runs=4, own_bytes=2 * GIB)
    assert (worker.limit(1.5), worker.limit(3)) == (1.5 * GIB, 2 * GIB)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": "5000", "job/step/memory.max": "max"}),
        ("0::/", {"memory.max": "5000"}),
        ("3:cpu:/\n2:memory:/job", {"memory/job/memory.limit_in_bytes": "5000"}),
    ],
)
def test_a_control_group_limits_the_machine(tmp_path, membership, files):
    assert machine_bytes(tmp_path) == psutil.virtual_memory().total
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine_bytes(tmp_path) == 5000
