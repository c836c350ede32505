"""The real command and real servers, each test with a folder for sockets of its own."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from cutest_runs.cli import main
from cutest_runs.exercises import NL_TEXT
from cutest_runs.server import address, lock, preload

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the server needs Unix")

# It reports last whether it solved by itself.
CLIENT = """import os, sys
from cutest_runs.cli import main
leave = os._exit
os._exit = lambda status: (print("numpy" in sys.modules, end="", flush=True), leave(status))
main()"""
PATIENCE = 600  # a first server may have to compile


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Place:
    def __init__(self, runtime):
        self.environment = os.environ | {"XDG_RUNTIME_DIR": runtime, "CUTESOLVE_SERVER": "1"}
        self.folder = Path(runtime, "cutesolve")

    def start(self, folder, *options, **variables):
        if not (folder / "model.nl").exists():
            (folder / "model.nl").write_text(NL_TEXT)
        return subprocess.Popen(
            [sys.executable, "-c", CLIENT, "model", "-AMPL", *options],
            cwd=folder,
            env=self.environment | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            umask=0o027,
        )

    def call(self, folder, *options, **variables):
        return finished(self.start(folder, *options, **variables))

    def server(self):
        """Started if need be, by a call that is refused before it imports much."""
        if not self.processes():
            command = [sys.executable, "-m", "cutest_runs", "-AMPL"]
            subprocess.run(command, env=self.environment, capture_output=True)
        server = wait_until(self.processes)[0]
        wait_until(lambda: list(self.folder.glob("*.socket")) and server.children())
        return server

    def processes(self):
        holders = map(lock.holder, self.folder.glob("*.lock"))
        return [psutil.Process(each) for each in holders if each]

    def start_long(self, folder):
        """A call that would go on for hours, and its worker."""
        worker = wait_until(self.server().children)[-1]
        (folder / "model.sol").write_text("an old answer")
        (folder / "model.nl").write_text(NL_TEXT)
        client = self.start(folder, "tol=0", "max_iter=1000000000", "starts=1000000")
        assert "cutesolve" in client.stdout.readline()
        return client, next(p for p in [worker, *self.server().children()] if _works_in(p, folder))


def _works_in(process, folder):
    return not is_gone(process) and process.cwd() == str(folder)


def finished(client):
    out, err = client.communicate(timeout=PATIENCE)
    return (
        client.returncode,
        out.removesuffix("True").removesuffix("False"),
        err,
        out.endswith("True"),
    )


def code_in(folder):
    return int((folder / "model.sol").read_text().split("objno 0 ")[1].split()[0])


def new_place():
    with tempfile.TemporaryDirectory(dir="/tmp") as runtime:  # a socket's path must be short
        yield (place := Place(runtime))
        for server in place.processes():
            server.terminate()
            wait_until(lambda server=server: is_gone(server))


place = pytest.fixture(new_place, scope="module", name="place")
own_place = pytest.fixture(new_place, name="own_place")


def test_the_server_answers_as_the_command_does_and_the_client_imports_no_numpy(place, tmp_path):
    place.server()
    *alone, by_itself = place.call(tmp_path, "colour=red", "server=no")
    expected = (tmp_path / "model.sol").read_text()
    assert by_itself
    for _ in range(2):  # the second shows that no warm start or warning is remembered
        *served, by_itself = place.call(tmp_path, "colour=red", "server=yes", CUTESOLVE_SERVER="")
        assert not by_itself
        assert served[:2] == alone[:2]
        assert served[2] == "cutesolve: warning: ignored the option colour\n"
        assert (tmp_path / "model.sol").read_text() == expected
    assert (tmp_path / "model.sol").stat().st_mode & 0o777 == 0o640


def test_clients_at_once_each_have_their_own_directory_options_and_status(place, tmp_path):
    place.server()
    options = {"max_cpu_time=0": (0, 401), "tol=tight": (2, 520), "print_level=0": (0, 0)}
    folders = [tmp_path / str(k) for k in range(6)]
    clients = []
    for folder, text in zip(folders, [*options] * 2, strict=True):
        folder.mkdir()
        clients.append(place.start(folder, cutesolve_options=text))
    ends = [(*finished(c)[::3], code_in(f)) for c, f in zip(clients, folders, strict=True)]
    assert ends == [(status, False, code) for status, code in options.values()] * 2


def test_ctrl_c_reaches_the_solve(place, tmp_path):
    client, _ = place.start_long(tmp_path)
    while "iter" not in client.stdout.readline():
        pass
    client.send_signal(signal.SIGINT)
    status, *_, by_itself = finished(client)
    assert (status, by_itself) == (0, False)
    assert code_in(tmp_path) in (0, 402)  # the point reached may be a solution


def test_a_killed_client_leaves_no_worker_and_no_answer(place, tmp_path):
    client, worker = place.start_long(tmp_path)
    client.kill()
    client.communicate(timeout=PATIENCE)
    wait_until(lambda: is_gone(worker))
    assert os.listdir(tmp_path) == ["model.nl"]
    assert place.call(tmp_path)[::3] == (0, False)


def test_the_client_of_a_killed_worker_solves_by_itself(place, tmp_path):
    client, worker = place.start_long(tmp_path)
    worker.suspend()
    (tmp_path / "model.nl").write_text("no longer a model")  # so that the second solve is brief
    worker.kill()
    assert finished(client)[::3] == (2, True)
    assert code_in(tmp_path) == 520


def test_after_a_killed_server_nothing_is_left_and_the_next_call_starts_one(place, tmp_path):
    server = place.server()
    family = [server, *server.children()]
    server.kill()
    wait_until(lambda: all(map(is_gone, family)))
    assert place.call(tmp_path)[::3] == (0, True)
    assert code_in(tmp_path) == 0
    assert wait_until(place.processes)[0].pid != server.pid


def test_a_server_that_does_not_answer_is_done_without(place, tmp_path):
    server = place.server()
    family = [server, *server.children()]
    for each in family:
        each.suspend()
    try:
        assert place.call(tmp_path)[::3] == (0, True)
    finally:
        for each in family:
            each.resume()


def test_the_command_shows_and_stops_the_server(place, monkeypatch, capsys):
    server = place.server()
    assert server.num_threads() == 1  # a fork would lose any other
    assert [each.family.name for each in server.net_connections("all")].count("AF_UNIX") >= 1
    assert not server.net_connections("inet")
    family = [server, *server.children()]
    monkeypatch.setenv("XDG_RUNTIME_DIR", place.environment["XDG_RUNTIME_DIR"])
    assert [main(["server"]), main(["server", "stop"]), main(["server"])] == [0, 0, 0]
    shown, stopped, none = capsys.readouterr().out.splitlines()
    assert f"{server.pid} is listening on {place.folder}" in shown
    assert (stopped.split()[0], none) == ("stopped", "no server is running")
    wait_until(lambda: all(map(is_gone, family)))


def test_an_idle_server_ends(own_place):
    own_place.environment["CUTESOLVE_SERVER_IDLE"] = "1"
    server = own_place.server()
    wait_until(lambda: is_gone(server))
    assert not list(own_place.folder.glob("*.socket"))


@pytest.mark.parametrize("fault", ["open to others", "a link"])
def test_a_folder_that_is_not_the_users_alone_is_refused(own_place, tmp_path, monkeypatch, fault):
    if fault == "a link":
        tmp_path.chmod(0o700)
        own_place.folder.symlink_to(tmp_path)
    else:
        own_place.folder.mkdir()
        own_place.folder.chmod(0o750)
    monkeypatch.setenv("XDG_RUNTIME_DIR", own_place.environment["XDG_RUNTIME_DIR"])
    with pytest.raises(address.Unusable, match="belongs to you alone"):
        address.stem()
    if fault != "a link":
        status, _, warning, by_itself = own_place.call(tmp_path)
        assert (status, by_itself, os.listdir(own_place.folder)) == (0, True, [])
        assert "belongs to you alone" in warning


def test_another_users_folder_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    address.folder()
    monkeypatch.setattr(os, "getuid", lambda: tmp_path.stat().st_uid + 1)
    with pytest.raises(address.Unusable):
        address.folder()


def test_other_settings_have_another_server_and_an_edit_outdates_one(tmp_path, monkeypatch):
    before = address.identity()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert address.identity() != before
    (tmp_path / "toy_package").mkdir()
    (source := tmp_path / "toy_package" / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(preload, "_PACKAGES", ("toy_package",))
    installation = preload.Installation()
    assert not installation.has_changed()
    time.sleep(0.02)  # the resolution of a file's time stamp
    source.write_text("VERSION = 2")
    assert installation.has_changed()
