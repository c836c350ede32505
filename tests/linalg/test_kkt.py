import numpy as np
import pytest
import scipy.sparse as sp

from cutesolve_linalg.csr import Submatrix
from cutesolve_linalg.kkt import floor_choice
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.symmetric.refinement import Refined


def control_problem(steps):
    """Zero diagonals in both blocks, as in a discretized ODE whose states are not in the cost."""
    states = sp.eye_array(steps) - 0.99 * sp.eye_array(steps, k=-1)
    jacobian = sp.hstack([states, -0.01 * sp.eye_array(steps)], format="csr")
    return sp.diags_array(np.repeat([0.0, 1.0], steps), format="csr"), jacobian


@pytest.mark.parametrize("backend", ["auto", "pivoting", "qdldl", "cholmod"])
@pytest.mark.parametrize("steps", [10, 400])
def test_refinement_removes_the_regularization(backend, steps):
    if backend == "cholmod":
        pytest.importorskip("sksparse", reason="the cholmod extra is not installed")
    if backend == "qdldl":
        pytest.importorskip("qdldl", reason="the qdldl extra is not installed")
    hessian, jacobian = control_problem(steps)
    system = KktSystem(2 * steps, steps, backend)
    system.load(hessian, jacobian)
    assert system.factorize(np.zeros(2 * steps), np.zeros(steps)) == (2 * steps, steps, 0)
    rhs = np.sin(np.arange(3 * steps))
    solution, residual = system.solve(rhs)
    whole = sp.block_array([[hessian, jacobian.T], [jacobian, None]])
    assert residual < 1e-9
    assert whole @ solution == pytest.approx(rhs, abs=1e-6)


def test_a_pattern_is_analysed_again_only_when_it_grows():
    hessian, jacobian = control_problem(80)
    wider = (hessian + 0.1 * sp.eye_array(160, k=1) + 0.1 * sp.eye_array(160, k=-1)).tocsr()
    system = KktSystem(160, 80)
    for matrix, analyses in [(hessian, 1), (2 * hessian, 1), (None, 1), (wider, 2), (hessian, 2)]:
        system.load(matrix, jacobian)
        system.factorize(np.ones(160), np.zeros(80))
        top = sp.eye_array(160) + (0 if matrix is None else matrix)
        whole = sp.block_array([[top, jacobian.T], [jacobian, None]])
        assert whole @ system.solve(np.ones(240))[0] == pytest.approx(np.ones(240))
        assert system.counts["analyses"] == analyses


def test_an_inconsistent_singular_system_reports_its_residual():
    jacobian = sp.csr_array(np.ones((2, 200)))
    system = KktSystem(200, 2)
    system.load(None, jacobian)
    system.factorize(np.ones(200), np.zeros(2))
    assert system.solve(np.concatenate((np.zeros(200), [1.0, 2.0])))[1] > 1e-4
    assert system.use_pivoting()
    assert not system.use_pivoting()


def second_differences(n):
    """The constraints have singular values down to 10 / n**2, far below the floor's root.

    A wide Hessian has them eliminated first, so that their pivots are raised.
    """
    jacobian = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n), format="csr")
    system = KktSystem(n, n - 2, equalities=np.zeros(n - 2, bool))
    system.load(sp.diags_array([0.01] * 9, offsets=range(-4, 5), shape=(n, n)).tocsr(), jacobian)
    return system


def test_slow_refinement_finds_the_lower_floor(monkeypatch):
    def substitutions():
        system = second_differences(1500)
        for _ in range(5):
            assert system.factorize(np.ones(1500), np.zeros(1498)) == (1500, 1498, 0)
            before = system.counts["solves"]
            error = system.solve(np.cos(np.arange(2998.0) ** 2))[1]
        return system.counts["solves"] - before, error

    steps, error = substitutions()
    monkeypatch.setattr(floor_choice, "SLOW", 1000)
    usual_steps, usual_error = substitutions()
    assert steps < usual_steps or error < usual_error / 100


def test_a_wrong_inertia_is_confirmed_with_the_usual_floor():
    system = second_differences(200)
    system._floor_choice.floor = floor_choice.Floor.LOW
    assert system.factorize(-np.ones(200), np.zeros(198)).negative > 198
    assert system._floor_choice.floor is floor_choice.Floor.USUAL
    assert system.counts["simplicial"] == 3  # low, usual and shifted


def with_block(hessian, jacobian):
    """A system with these blocks in front of a plain one, which makes it sparse."""
    hessian = sp.block_diag([hessian, sp.eye_array(150)], format="csr")
    jacobian = sp.block_diag([jacobian, sp.csr_array((0, 150))], format="csr")
    system = KktSystem(hessian.shape[0], jacobian.shape[0])
    system.load(hessian, jacobian)
    return system, (np.zeros(system.n), np.zeros(system.m))


@pytest.mark.parametrize("floor", floor_choice.Floor)
def test_the_shift_is_not_adopted_or_kept_to_hide_slight_negative_curvature(floor):
    nearly_flat = sp.csr_array([[1.0, 1.0, 0.0], [1.0, 1.0 - 1e-9, 0.0], [0.0, 0.0, 1.0]])
    system, diagonals = with_block(nearly_flat, sp.csr_array([[0.0, 0.0, 1.0]]))
    system._floor_choice.floor, system._floor_choice.was_slowed = floor, True
    assert system.factorize(*diagonals).negative == 2


def test_an_inertia_that_rounding_spoils_is_mended_by_the_shift(monkeypatch):
    system, diagonals = with_block(sp.eye_array(2), sp.csr_array([[1.0, 1.0]]))
    refactorize, usual = system.factors.refactorize, floor_choice.Floor.USUAL

    def spoiled(values, floor):
        inertia = refactorize(values, floor)
        return inertia._replace(negative=2) if system._floor_choice.floor is usual else inertia

    monkeypatch.setattr(system.factors, "refactorize", spoiled)
    assert system.factorize(*diagonals) == (152, 1, 0)
    assert system.solve(np.ones(153))[1] < 1e-10


def test_useless_trials_of_the_floor_become_rare(monkeypatch):
    monkeypatch.setattr(floor_choice, "SLOW", 1)
    system, jacobian = KktSystem(200, 1), sp.eye_array(1, 200, format="csr")
    for _ in range(30):
        system.load(None, jacobian)
        system.factorize(np.ones(200), np.ones(1))
        assert system.solve(np.ones(201))[1] < 1e-14
    assert 30 < system.counts["simplicial"] <= 30 + 3 * 4


def test_vectors_of_the_wrong_length_are_refused():
    system = second_differences(200)
    with pytest.raises(ValueError, match="200 and 198"):
        system.factorize(np.ones(199), np.zeros(198))
    with pytest.raises(ValueError, match="398 entries"):
        system.solve(np.ones(3))


def test_submatrix_follows_a_changing_pattern():
    rows, columns = np.array([True, False, True, True]), np.array([True, True, False, True, True])
    take, scale = Submatrix(rows, columns), np.array([1.0, 2.0, 3.0])
    for seed in range(5):
        matrix = sp.random_array((4, 5), density=0.4, rng=seed, format="csr")
        expected = scale[:, None] * matrix.toarray()[rows][:, columns]
        part = take(matrix, scale)
        assert part.times(np.arange(4.0)) == pytest.approx(expected @ np.arange(4.0))
        assert part.transpose_times(scale) == pytest.approx(expected.T @ scale)
        assert part.row_maxima() == pytest.approx(expected.max(axis=1))


@pytest.mark.parametrize(("error", "kept"), [(1e-11, True), (1e-7, False)])
def test_a_shift_that_keeps_a_solve_from_its_target_is_dropped_for_long(error, kept):
    choice = floor_choice.FloorChoice()
    choice.floor = floor_choice.Floor.SHIFTED
    choice.rivals(Refined(np.zeros(1), error, 11), 1e-10)
    for _ in range(20):
        choice.note_matrix()
    assert (choice.floor is floor_choice.Floor.SHIFTED, choice.inertia_trials.due) == (kept, kept)


def test_pivoting_does_not_inherit_the_boost_that_static_pivots_needed():
    system, rhs = second_differences(600), np.cos(np.arange(1198.0) ** 2)
    system._boost = 4
    system.factorize(np.ones(600), np.zeros(598))
    assert system.solve(rhs)[1] > 1e-4
    assert system.use_pivoting()
    system.factorize(np.ones(600), np.zeros(598))
    assert system.solve(rhs)[1] < 1e-8
    assert system.rows_seem_dependent


def test_an_infinite_target_takes_one_substitution():
    system, rhs = second_differences(200), np.ones(398)
    system.factorize(np.ones(200), np.zeros(198))
    solution = system.solve(rhs, np.inf)[0]
    assert system.counts["solves"] == 1
    assert solution == pytest.approx(system.factors.solve(rhs))


@pytest.mark.parametrize(("shift", "kept"), [(0.9, True), (1e12, False)])
def test_a_retry_keeps_the_scales_unless_its_shift_outgrows_them(shift, kept):
    system = second_differences(200)
    assert system.factorize(np.full(200, -0.5), np.zeros(198)).negative > 198
    before = system._matrix.scale.copy()
    assert system.factorize(np.full(200, shift - 0.5), np.zeros(198)) == (200, 198, 0)
    assert np.array_equal(system._matrix.scale, before) == kept
    assert system.solve(np.ones(398))[1] < 1e-6


def test_a_retry_with_a_smaller_diagonal_gets_new_scales():
    system = second_differences(200)
    assert system.factorize(np.repeat([-1.0, 1e14], [199, 1]), np.zeros(198)).negative > 198
    system.factorize(np.ones(200), np.zeros(198))
    assert system._matrix.scale.min() > 0.1
