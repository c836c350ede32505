import subprocess
import sys
import threading

import numba
import numpy as np
import pytest

from cutesolve_linalg import interrupts
from cutesolve_linalg.interrupts import TooLarge, TooSlow, checking
from cutesolve_linalg.symmetric import budget, dense, minimum_degree, ordering, pivoting, schedule
from cutesolve_linalg.symmetric.factorize import analyse
from cutesolve_linalg.symmetric.ordering import best_ordering
from cutesolve_linalg.threads import using_threads
from support.matrices import laplacian, upper_of

CUBE = upper_of(laplacian(12, 3))


class Stop(Exception):
    pass


def stopping_at(call):
    calls = iter(range(1, 10**9))

    def check():
        if next(calls) >= call:
            raise Stop

    return check


def test_scopes_nest_and_stay_on_their_thread():
    with checking(stopping_at(1), lambda: 3.0):
        with checking(None):
            interrupts.check()
        seen = []
        other = threading.Thread(target=lambda: seen.append(interrupts.seconds_left()))
        other.start()
        other.join()
        assert (seen, interrupts.seconds_left()) == ([np.inf], 3.0)
        with pytest.raises(Stop):
            interrupts.check()
    interrupts.check()


def test_ctrl_c_while_a_kernel_hands_out_its_arrays_is_a_keyboard_interrupt():
    def interrupt(frame, event, _):
        if event == "call" and frame.f_code.co_name == "_numba_unpickle":
            raise KeyboardInterrupt  # as the signal's handler does

    three_arrays = numba.njit(lambda a: (a, a[1:], a[2:]))
    three_arrays(np.ones(3))
    outer = sys.getprofile()
    with pytest.raises(KeyboardInterrupt), checking(None):
        sys.setprofile(interrupt)
        try:
            three_arrays(np.ones(3))
        finally:
            sys.setprofile(outer)
    with pytest.raises(SystemError), checking(None):
        raise SystemError from ValueError()


def test_an_ordering_is_stopped_in_its_middle(monkeypatch):
    monkeypatch.setattr(minimum_degree, "STEPS_BETWEEN_CHECKS", 1e3)
    with checking(stopping_at(10)), pytest.raises(Stop):
        best_ordering(CUBE)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_factorization_is_stopped_in_its_middle_and_can_begin_again(threads, monkeypatch):
    monkeypatch.setattr(schedule, "LONGEST_TASK", 1e5)
    monkeypatch.setattr(schedule, "LEAST_SHARED_WORK", 0.0)
    factors, running = analyse(CUBE), threading.active_count()
    with using_threads(threads):
        for _ in range(100):  # the other thread may happen to take every task
            try:
                with checking(stopping_at(10 if threads == 1 else 1)):
                    factors.refactorize(CUBE.data)
            except Stop:
                break
        else:
            pytest.fail("it was never stopped")
        assert factors.refactorize(CUBE.data) == (12**3, 0, 0)
    assert threading.active_count() <= running


def test_a_librarys_call_is_abandoned():
    release = threading.Event()
    with checking(stopping_at(3)), pytest.raises(Stop):
        interrupts.abandonable(release.wait)
    release.set()
    with pytest.raises(ZeroDivisionError):
        interrupts.abandonable(lambda: 1 / 0)


def test_the_programs_exit_waits_briefly_for_an_abandoned_call():
    program = """if True:
        import time
        from cutesolve_linalg import interrupts
        checks = iter([None])
        try:
            with interrupts.checking(lambda: next(checks)):
                interrupts.abandonable(lambda: time.sleep(0.3) or print("ended", flush=True))
        except StopIteration:
            pass
    """
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "ended\n"


@pytest.mark.parametrize(("module", "upper"), [(pivoting, CUBE), (dense, CUBE[:50, :50])])
def test_pivoting_can_be_stopped_and_used_again(module, upper, monkeypatch):
    monkeypatch.setattr(module, "LONG_FLOPS", 0.0)
    factors = analyse(upper, backend="pivoting")
    with checking(stopping_at(1)), pytest.raises(Stop):
        factors.refactorize(upper.data)
    assert factors.refactorize(upper.data) == (upper.shape[0], 0, 0)
    x = factors.solve(np.ones(upper.shape[0]))
    assert upper @ x + upper.T @ x - upper.diagonal() * x == pytest.approx(1.0)


@pytest.mark.parametrize("backend", ["auto", "pivoting", "qdldl"])
def test_what_cannot_fit_in_memory_or_time_is_refused_before_it_begins(backend, monkeypatch):
    if backend == "qdldl":
        pytest.importorskip("qdldl", reason="the qdldl extra is not installed")
    monkeypatch.setattr(budget, "PEAK_FLOPS_PER_SECOND", 1e6)
    with checking(None, lambda: 1.0), pytest.raises(TooSlow, match="at least"):
        analyse(CUBE, backend=backend)
    monkeypatch.setattr(budget, "SURELY_FREE_BYTES", 0)
    analyse(CUBE, backend=backend)
    monkeypatch.setattr(budget, "free_bytes", lambda: 1e5)
    with pytest.raises(TooLarge, match="GiB"):
        analyse(CUBE, backend=backend)


def test_dissection_is_not_begun_without_time_for_it():
    banded = ordering.Ordering(CUBE, np.arange(12**3))
    with checking(None, lambda: 1e-4):
        assert ordering.dissected(CUBE, banded) is banded
    assert ordering.dissected(CUBE, banded) is not banded
