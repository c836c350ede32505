import gc
import math

import llvmlite.binding as llvm
import numpy as np
import pytest

from cutesolve import InputError
from cutesolve.sif.fortran import runner
from cutesolve.sif.fortran.native import NativeCode
from support.sif_text import calling, fortran, one_element

SCALE = """
    SUBROUTINE SCALE(A, M, N, S)
    DOUBLE PRECISION A(M, *), S
    DO 10 J = 1, N
    DO 10 I = 1, M
    10 A(I, J) = S * A(I, J) + J
    S = 0
    END
"""
APPLY = """
    REAL*8 FUNCTION APPLY(F, X)
    REAL*8 F, X
    APPLY = F(F(X))
    END
    REAL*8 FUNCTION TWICE(X)
    REAL*8 X
    TWICE = 2 * X
    END
"""
BLOCK = "BLOCK DATA\nDOUBLE PRECISION U, V\nCOMMON /B/ U, V\nDATA U, V /4D0, 5D0/\nEND"


@pytest.mark.parametrize(
    ("body", "others", "expected"),
    [
        ("FUN = X *\n& Y ! comment\nPRINT *, 'IT''S = (', X", "", 6),
        ("FUN = 0\nDO I = 7, 2, -2\nFUN = FUN + I\nEND DO\nFUN = FUN * 10 + I", "", 151),
        ("FUN = 1\nDO 5 I = 1, 0\nFUN = 2\n5 CONTINUE", "", 1),
        ("FUN = X\nDO WHILE (FUN .LT. 100)\nFUN = FUN * Y\nENDDO", "", 162),
        ("DO 10 I = 1.5\nFUN = DO10I", "", 1.5),
        ("IF (X > Y) THEN\nFUN = 1\nELSE IF (X == 2) THEN\nFUN = 2\nELSE\nFUN = 3\nEND IF", "", 2),
        ("FUN = 1\nIF (X .LT. Y) RETURN\nFUN = 2", "", 1),
        ("FUN = 0\nGO TO (1, 2, 3), INT(X)\n1 FUN = 1\n2 FUN = FUN + 10\n3 CONTINUE", "", 10),
        ("FUN = 0\nIF (X - Y) 2, 1, 1\n1 FUN = 1\n2 FUN = FUN + 10", "", 10),
        ("REAL S\nS = 0.1D0 * X\nK = -Y / X\nFUN = S * DBLE(K)", "", -float(np.float32(0.2))),
        (
            "PARAMETER (N = 2)\nDIMENSION A(0:N), B(N)\n"
            "DATA A /2*1D0, 7D0/, (B(I), I=1,N) /3, -4/\n"
            "K = MAX(X, 1D0)\nFUN = A(K) * B(K) + A(0)",
            "",
            -27,
        ),
        (
            "DIMENSION A(2, 3)\nDATA A /1, 2, 3, 4, 5, 6/\nCALL SCALE(A(1, 2), 2, 2, X)\n"
            "CALL SCALE(A, 1, 1, 1D0)\nFUN = A(2, 3) + 100 * A(1, 1) + X + 1D0",
            SCALE,
            215,
        ),
        ("EXTERNAL TWICE\nFUN = APPLY(TWICE, Y) + APPLY(TWICE, X)", APPLY, 20),
        ("COMMON /B/ W(2)\nW(1) = W(1) + 1\nFUN = W(1) * W(2)", BLOCK, 25),
    ],
)
def test_statements(load, engine, body, others, expected):
    p = load(calling(body, others))
    p.objective([1.0, 5.0])  # leaves nothing behind for the next evaluation
    assert p.objective([2.0, 3.0]) == expected


def test_derivatives_come_back_in_arrays(load, engine):
    routine = fortran("""
        DOUBLE PRECISION FUNCTION FUN(X, Y, G, H)
        DOUBLE PRECISION X, Y, G(2), H(2, 2)
        FUN = X * X * Y
        G(1) = 2 * X * Y
        G(2) = X * X
        H(1, 1) = 2 * Y
        H(1, 2) = 2 * X
        END
    """)
    body = "A|V||FUN(X, Y, G, H)\nF|||V\nG|X||G(1)\nG|Y||G(2)\nH|X|X|H(1,1)\nH|X|Y|H(1,2)"
    p = load(one_element(body, "R|V\nR|FUN\nR|G(2)\nR|H(2,2)", routine))
    assert p.objective([2, 3]) == 12 and list(p.gradient([2, 3])) == [12, 4]
    assert p.hessian([2, 3], []).toarray().tolist() == [[6, 4], [4, 0]]


@pytest.mark.parametrize(
    ("fault", "others"),
    [
        ("STOP", ""),
        ("THEN\n1 GO TO 1\nEND IF", ""),
        ("CALL AGAIN", "SUBROUTINE AGAIN\nCALL AGAIN\nEND"),
    ],
)
def test_a_fault_at_run_time_gives_nan_at_that_point_only(load, engine, fault, others):
    p = load(calling(f"DIMENSION A(2)\nFUN = Y\nIF (X .GT. 0) {fault}", others))
    assert math.isnan(p.objective([1, 3]))
    assert p.objective([-1, 3]) == 3


@pytest.mark.parametrize(
    ("body", "others", "cause"),
    [
        ("CALL SYSTEM('ls')", "", "unknown function or array 'SYSTEM'"),
        ("OPEN(1, FILE='x')", "", "not supported"),
        ("READ(5, *) X", "", "not supported"),
        ("EQUIVALENCE (A, B)", "", "not supported"),
        ("GO TO 7", "", "no statement has the label 7"),
        ("IF (X .GT. 0) THEN", "", "never closed"),
        ("DIMENSION A(100000, 100000)\nA(1, 1) = 0", "", "limit"),
        ("DIMENSION A(2)\nDATA A /1/", "", "fewer values"),
        ("CALL SCALE(X)", SCALE, "takes 4 arguments"),
        ("COMMON /B/ I, J", BLOCK, "another layout"),
    ],
)
def test_refusals(load, body, others, cause):
    with pytest.raises(InputError, match=rf"line \d+: .*{cause}"):
        load(calling(body, others))


def test_values_do_not_change_when_the_routine_gets_translated(load, monkeypatch):
    monkeypatch.setattr(runner, "STEPS_BEFORE_TRANSLATION", 100)
    translations = []
    monkeypatch.setattr(
        runner, "NativeCode", lambda code: translations.append(1) or NativeCode(code)
    )
    loop = "FUN = 0\nDO 1 I = 1, 50\n1 FUN = FUN * X + SIN(Y * I) / SQRT(X + I) - X ** Y"
    p = load(calling(loop))
    values = [p.objective([0.3 + k % 2, 1.7]) for k in range(20)]
    assert values == values[:2] * 10 and translations == [1]


def test_machine_code_is_freed_engine_first_even_from_a_cycle(load, monkeypatch):
    monkeypatch.setattr(runner, "STEPS_BEFORE_TRANSLATION", 0)
    closed = []
    for kind in (llvm.ExecutionEngine, llvm.ContextRef):
        dispose = kind._dispose
        monkeypatch.setattr(kind, "_dispose", lambda o, f=dispose: (closed.append(type(o)), f(o)))
    gc.collect()
    closed.clear()
    problem = load(calling("FUN = X * Y"))
    problem.objective(problem.x0)
    cycle = [problem]
    cycle.append(cycle)
    del problem, cycle
    gc.collect()
    assert closed == [llvm.ExecutionEngine, llvm.ContextRef]


TOUCH = "SUBROUTINE TOUCH(W, K)\nDOUBLE PRECISION W(1)\nW(K) = 1\nEND"


@pytest.mark.parametrize(
    ("statement", "array"),
    [
        ("A(K + 2) = 1", "A"),
        ("FUN = A(1 - K)", "A"),
        ("FUN = A(INT(1D30 * X) + 1)", "A"),
        ("FUN = B(K + 2, 1)", "B"),
        ("FUN = B(1, K + 2)", "B"),
        ("CALL TOUCH(A, K + 2)", "W"),
        ("CALL TOUCH(A(2), K + 1)", "W"),
        ("CALL TOUCH(A(1 - K), 1)", "W"),
        ("CALL TOUCH(Y, K + 1)", "W"),
        ("A(1:K + 2) = 0", "A"),
    ],
)
def test_an_index_outside_its_array_is_named(load, engine, statement, array):
    """With K = 0 each statement stays inside, even where W(1) stands for a longer array."""
    text = calling(f"DIMENSION A(2), B(2, 2)\nK = X\n{statement}\nFUN = 3", TOUCH)
    culprit = statement if array != "W" else "W(K) = 1"
    cause = f"line {text.splitlines().index(' ' * 6 + culprit) + 1}: .*outside the array {array}"
    p = load(text)
    with pytest.warns(UserWarning, match=cause):
        assert math.isnan(p.objective([1, 0]))
    assert p.objective([0, 0]) == 3
    with pytest.raises(InputError, match=cause):
        load(text.replace("K = X", "K = X + 1").replace("1D30 * X", "1D30"))


def test_code_beyond_column_72_is_warned_of(load):
    with pytest.warns(UserWarning, match=r"'\+ Y' lies beyond column 72"):
        assert load(calling(f"{'FUN = X':66}+ Y")).objective([2, 3]) == 2


def test_a_remark_between_the_parts_does_not_make_the_form_free(load):
    text = calling("FUN = X *\n& Y").replace("      DOUBLE", "The function f(x):\n      DOUBLE", 1)
    assert load(text).objective([2, 3]) == 6


def test_a_function_needs_no_type_among_the_temporaries(load):
    """As in VANDANIUMS."""
    assert load(calling("FUN = X / Y").replace(" R  FUN\n", "")).objective([2, 3]) == 2 / 3
