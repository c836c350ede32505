"""Machine code gives what the interpreter gives, and keeps nothing."""

import pickle
import signal
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from cutesolve_linalg.compiled.caching import folders
from cutesolve_linalg.compiled.native import activation, runtime
from cutesolve_linalg.compiled.native.elementwise import LONGEST
from cutesolve_linalg.compiled.native.linking import Linked
from cutesolve_linalg.compiled.native.program import translated
from support import native_samples as samples

pytestmark = pytest.mark.skipif(not activation.is_supported(), reason="no machine code here")
MODULES = (samples.__name__,)


@pytest.fixture(scope="module")
def linked():
    return Linked(translated(MODULES))


@pytest.fixture
def on(linked):
    linked.switch(True)
    yield
    linked.switch(False)


def described(value):
    """Exactly, with the types and the signs of zeros."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, repr(value.tolist())
    if isinstance(value, tuple | list):
        return type(value), [described(each) for each in value]
    return type(value), repr(value)


def outcome(call):
    try:
        with np.errstate(all="ignore"):
            return described(call())
    except Exception as error:
        return type(error), str(error)


def assert_agree(linked, call):
    expected = outcome(call)
    linked.switch(True)
    try:
        assert outcome(call) == expected
    finally:
        linked.switch(False)


def test_what_is_translated(linked):
    functions = samples.floats, samples.Frame.area, samples.with_a_context, samples.twice
    before = [each.__code__ for each in functions]
    linked.switch(True)
    changed = [each.__code__ is not code for each, code in zip(functions, before, strict=True)]
    assert pickle.loads(pickle.dumps(samples.floats)) is samples.floats
    assert samples.Square(side=3.0).area() == 9
    linked.switch(False)
    assert changed == [True, True, False, False]
    assert [each.__code__ for each in functions] == before


@given(st.floats(), st.floats())
def test_floats(linked, a, b):
    assert_agree(linked, lambda: samples.floats(a, b))


@given(st.floats(-1e100, 1e100), st.floats(1e-100, 1e100))
def test_quotients_and_powers(linked, a, b):
    assert_agree(linked, lambda: samples.quotients(a, b))


def test_a_float_divided_by_zero_is_infinite(on):
    assert samples.quotients(-1.0, 0.0)[0] == -np.inf


@given(st.integers(-(2**31), 2**31), st.integers(-(2**31), 2**31), st.booleans())
def test_integers(linked, a, b, flag):
    assert_agree(linked, lambda: samples.integers(a, b, flag))


def test_an_integer_beyond_64_bits_still_serves_as_a_limit(on):
    assert samples.is_below(5, 10**30) and samples.is_below(-(10**30), -1)


@pytest.mark.parametrize(
    "call",
    [
        *(lambda count=count: samples.loops(count) for count in (0, 1, 9, 40)),
        *(lambda fault=fault: samples.caught("x", fault) for fault in (0, 1, 2, 3, "text")),
        *(
            lambda given=given: samples.unpacked(given)
            for given in ((1.5, 2), [1.5, 2], (1.5,), (1.5, 2, 3), None)
        ),
        lambda: samples.swapped(1, "b"),
        lambda: samples.records(1.5),
        lambda: samples.calls_the_interpreter(np.ones(2)),
        lambda: samples.new_vectors(3, [1, 2]),
        lambda: samples.new_vectors(10_000, np.arange(6.0)[::2]),
        lambda: samples.new_vectors(0, np.ones((2, 3))),
        lambda: samples.new_vectors(-1, ()),
        lambda: samples.new_vectors(1, np.array(1.0)),
    ],
)
def test_statements_and_their_errors(linked, call):
    assert_agree(linked, call)


class Triangle:
    """It has a square's attributes without being one."""

    around, diagonal, asked = 3.0, 1.0, 0

    def area(self, factor=1.0):
        return factor / 2


class Rounded(samples.Square):
    around = 3.5

    def area(self, factor=1.0):
        return 0.9 * super().area(factor)


def frame():
    outer = samples.Frame(3.0)
    outer.inner = samples.Square(1.0)
    return outer


@pytest.mark.parametrize(
    "shape",
    [
        lambda: samples.Square(2.0),
        lambda: Rounded(2.0),
        frame,
        Triangle,
        lambda: samples.Frame(1.0),  # whose inner square is None
        lambda: object.__new__(samples.Square),  # whose slots are empty
        lambda: None,
    ],
)
def test_an_annotated_class_is_only_a_guess(linked, shape):
    assert_agree(linked, lambda: samples.measures(shape()))
    assert_agree(linked, lambda: samples.area_of(shape()))


def test_a_float_that_somebody_holds_is_not_overwritten(on):
    square = samples.Square(float("2"))
    held = square.side
    assert (square.grow(), square.grow(), held, square.side) == (2, 3, 2, 4)


def test_a_variable_keeps_its_object_alive(on):
    square = frame()

    def replace_inner():
        square.inner = None
        square.inner = samples.Square(7.0)  # which would take the old one's memory

    assert samples.inner_after(square, replace_inner) == 1


def test_a_method_that_one_object_was_given_is_called(on):
    model = samples.One()
    assert samples.value_of(model) == 1
    model.value = lambda: 2.0
    before = sys.getrefcount(vars(model))
    assert samples.value_of(model) == 2
    after = sys.getrefcount(vars(model))
    assert after == before


def test_a_modules_variable_is_read_anew(on, monkeypatch):
    monkeypatch.setattr(samples, "setting", 4.0)
    assert samples.reads_a_variable() == 10


def test_no_path_loses_a_reference(on):
    item = np.ones(3)
    before = sys.getrefcount(item)
    for fault in (0, 1, 2, 3, "text"):
        outcome(lambda fault=fault: samples.caught(item, fault))
    for call in (samples.swapped, samples.vectors, samples.floats):
        outcome(lambda call=call: call(item, item))
    outcome(lambda: samples.by_kernel(item, item, 1.0))
    assert sys.getrefcount(item) == before


def test_a_signal_ends_a_loop(on):
    def interrupt(*_):
        raise KeyboardInterrupt

    handler = signal.signal(signal.SIGALRM, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.02)
            samples.endless()
    finally:
        signal.signal(signal.SIGALRM, handler)


# Which zero NumPy returns for min(0.0, -0.0) depends on the processor.
ENTRIES = st.floats().map(lambda value: value + 0.0)


@given(arrays.arrays(float, st.tuples(st.just(2), st.integers(0, 20)), elements=ENTRIES))
def test_short_vectors_get_numpys_bits(linked, both):
    assert_agree(linked, lambda: samples.vectors(*both))


@pytest.mark.parametrize(
    "other",
    [
        *(2, -1, 10**400, 0.5, np.float64(2), np.float32(2), True, "text", [1.0, 2.0, 3.0]),
        *(np.arange(3), np.ones(3, "f4"), np.ones(3, ">f8"), np.ones(3, bool), np.arange(6.0)[::2]),
        *(np.ones(1), np.ones(4), np.ones((2, 3)), np.array(2.0), np.ma.ones(3)),
    ],
    ids=lambda other: repr(other)[:30],
)
def test_other_operands_mean_what_they_always_do(linked, other):
    assert_agree(linked, lambda: samples.vectors(np.arange(3.0), other))
    assert_agree(linked, lambda: samples.vectors(other, np.arange(3.0)))


@pytest.mark.parametrize("length", [LONGEST, LONGEST + 1])
def test_vectors_at_the_limit_of_length(linked, length):
    a, b = np.random.default_rng(0).normal(size=(2, length))
    assert_agree(linked, lambda: samples.vectors(a, b))


def test_one_call_of_a_kernel_takes_changing_types(linked):
    x = np.arange(6.0)
    cases = [(x, x, 1.0), (x[::2], x, -1.0), (x, np.arange(6), 2), (x, x, 1.0)]
    cases.append((np.ones(10_000), np.ones(10_000), 1.0))
    assert_agree(linked, lambda: [samples.by_kernel(*each) for each in cases])


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(activation, "kernel_folders", lambda _: [tmp_path])
    return tmp_path


def test_a_program_is_translated_once_and_again_if_its_file_is_damaged(cache, monkeypatch):
    runs = []
    monkeypatch.setattr(activation, "translated", lambda each: runs.append(1) or translated(each))
    assert activation.linked(MODULES) and activation.linked(MODULES) and len(runs) == 1
    (path,) = cache.iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    assert activation.linked(MODULES) and len(runs) == 2


def test_nothing_is_translated_that_could_not_be_kept(cache, monkeypatch):
    monkeypatch.setattr(activation, "first_writable", lambda _: folders.first_writable([]))
    assert activation.linked(MODULES) is None


def test_a_patched_function_keeps_the_interpreter(cache, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(samples.Square, "area", lambda self: 0.0)
        assert activation.linked(MODULES) is None and not list(cache.iterdir())
    assert activation.linked(MODULES)
    monkeypatch.setattr(samples, "floats", lambda a, b: 0.0)
    assert activation.linked(MODULES) is None


def test_code_that_llvm_refuses_is_left_to_the_interpreter(cache, monkeypatch, caplog):
    monkeypatch.setattr(runtime, "source", lambda: "a language of the past")
    assert activation.linked(MODULES) is None and "LLVM refused" in caplog.text
