import math

import numpy as np
import pytest
from scipy.special import erfcx

from cutesolve import InputError
from support.sif_text import calling, formula, fortran, one_element, sif

KINDS = "integer, parameter :: wp = kind(1.0d0), &\nsp = selected_real_kind(p=6)\n"
ARRAYS = """
    real(kind=8), dimension(4) :: a = (/ 1, 2, 3, 4 /), b
    real(8), parameter :: w(4) = [1000, 100, 10, 1]
    real(8) :: m(0:1, 3)
"""
DOUBLE = """
    pure real(8) function twice(v, n) result(r)
    integer, intent(in) :: n
    real(8), intent(inout) :: v(n)
    v(2:) = v(:n - 1); v = 2 * v; r = size(v)
    end function twice
"""
CASES = """
    fun = 0
    do i = 1, 5
    select case (i)
    case (1, 3); fun = fun + 1
    case default; fun = fun + 10
    case (5:); fun = fun + 100
    end select
    end do
"""


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (KINDS + "fun = 0.1_wp * x", 0.2),
        (KINDS + "real(sp) :: s\ns = 0.1_wp; fun = s + 0_4", float(np.float32(0.1))),
        (KINDS + "fun = real(1, kind=wp) / 10 + epsilon(x)", 0.1 + 2.0**-52),
        ("use iso_fortran_env, only: dp => real64\nfun = 0.1_dp", 0.1),
        ("logical :: big\nbig = y >= x\nfun = 0; if (big) fun = 1", 1),
        ("fun = modulo(-7, 3) + floor(-x / y) + ceiling(x / y) &\n+ hypot(y, 4d0)", 7),
        ("fun = 0\ndo\nfun = fun + 1\nif (fun < 4) cycle\nexit\nend do", 4),
        ("fun = 0\ndo i = 1, 9\nif (i == 2) cycle\nif (i > 3) exit\nfun = fun + i\nend do", 4),
        (CASES, 122),
        (ARRAYS + "b = x * a + 1; fun = dot_product(w, b)", 3579),
        (ARRAYS + "a(2:) = a(:3); fun = sum(w * a)", 1123),
        (ARRAYS + "k = 2; a(k:) = a(4:k:-1); fun = sum(w * a)", 1432),
        (ARRAYS + "a = a / a(2) * 2; a(3:2) = 9; fun = sum(w * a)", 1234),
        (ARRAYS + "a(::2) = max(a(2::2), y); fun = sum(w * a)", 3244),
        (ARRAYS + "a = a - minval(a) + sum(a(:1)); fun = sum(w * a)", 1234),
        (ARRAYS + "m = 1; m(1, :) = a(2:); fun = product(m) + size(m, 2)", 27),
        (ARRAYS + "m(0, :) = [x, y, x]; m(1, :) = 5\nm = m(1:0:-1, :); fun = m(1, 2)", 3),
        (ARRAYS + "fun = norm2(a(3:)) + maxval(-a)", 4),
        (ARRAYS + "fun = twice(a(2:), 3); fun = fun + sum(w * a)", 1449),
    ],
    ids=range(19),
)
def test_statements(load, engine, body, expected):
    assert load(calling(body, DOUBLE)).objective([2.0, 3.0]) == expected


def test_free_form(load):
    routine = """
function fun(x, &  ! the first
           & y)
  real(8) :: fun, x, y
  character(len=3) :: unused
  call add(x, y, fun)
  goto 10
  fun = 0
10 continue
end function
subroutine add(x, y, z)
  real(8) :: x, y, z
  z = x + &

      y                                                                        * 2
end subroutine add
"""
    assert load(one_element("F|||FUN(X, Y)\nG|X||0.0", "R|FUN", routine)).objective([2, 3]) == 8


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("real(16) :: q", "real kind"),
        ("real(8), allocatable :: q(:)", "attribute ALLOCATABLE"),
        ("use other", "USE is supported only"),
        ("contains", "CONTAINS"),
        (ARRAYS + "a = m", "differ in shape"),
        (ARRAYS + "a(:2) = b", "differ in shape"),
        (ARRAYS + "k = 3; a(:k) = b", "outside the array A"),
        (ARRAYS + "fun = a(1:2)", "one number is needed"),
        (ARRAYS + "fun = twice(m(0, :), 3)", "with gaps"),
        ("exit", "outside any loop"),
    ],
    ids=range(10),
)
def test_refusals(load, body, cause):
    with pytest.raises(InputError, match=rf"line \d+: .*{cause}"):
        load(calling(body, DOUBLE))


@pytest.mark.parametrize(
    ("name", "function"),
    [("ERFC_SCALED", erfcx), ("ERF", math.erf), ("GAMMA", math.gamma), ("ASINH", math.asinh)],
)
def test_later_intrinsics_and_their_derivatives(load, name, function):
    p = load(formula(f"{name}(X)"))
    assert p.objective([1.5, 0]) == pytest.approx(function(1.5), rel=1e-14)
    slope = (function(1.5 + 1e-6) - function(1.5 - 1e-6)) / 2e-6
    assert p.gradient([1.5, 0])[0] == pytest.approx(slope, rel=1e-6)


def test_a_files_own_routine_wins_over_a_later_intrinsic(load):
    own = "DOUBLE PRECISION FUNCTION GAMMA(X)\nGAMMA = 7\nEND"
    assert load(calling("FUN = GAMMA(X)", own)).objective([2, 3]) == 7


def test_an_element_reads_the_temporaries_that_the_one_before_it_left(load, engine):
    """As in bundle adjustment, where one call yields the residuals of two elements."""
    uses = "".join(
        f"T|{side}{k}|T\nV|{side}{k}|V||X{k}\nP|{side}{k}|SECOND|{second}\n"
        for k in (1, 2)
        for second, side in enumerate("AB")
    )
    names = ["A1", "B1", "A2", "B2"]
    groups, members = ("\n".join(card.format(n) for n in names) for card in ("E|{}", "E|{0}|{0}"))
    cards = f"""
        NAME          PAIRS
        VARIABLES\n|X1\n|X2\nGROUPS\n{groups}
        ELEMENT TYPE\nEV|T|V\nEP|T|SECOND\nELEMENT USES\n{uses}\nGROUP USES\n{members}\nENDATA
        ELEMENTS      PAIRS
        TEMPORARIES\nI|BOTH\nI|K\nR|OWN(3)\nR|NEXT(3)
        INDIVIDUALS\nT|T\nA|K||BOTH(V, OWN, NEXT, SECOND > 0.0)
        F|||OWN(1)\nG|V||OWN(2)\nH|V|V|OWN(3)\nENDATA
    """
    routine = """
        integer function both(v, own, next, copy)
        real(8) :: v, own(3), next(3)
        logical :: copy
        own(:3) = next(:3); both = 0
        if (copy) return
        own = [v**2, 2 * v, 2d0]; next = [v**3, 3 * v**2, 6 * v]
        end function both
    """
    p, x = load(sif(cards) + fortran(routine)), np.array([2.0, 3.0])
    assert list(p.constraints(x)) == [4, 8, 9, 27]
    assert list(p.jacobian(x).data) == [4, 12, 6, 27]
    assert list(p.hessian(x, np.array([0, 1, 0, 10.0])).diagonal()) == [12, 180]
