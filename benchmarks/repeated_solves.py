"""Times Solver.solve() after a change of 0.1% in the data, beside a cold solve of the same data.

python benchmarks/repeated_solves.py
"""

import time
from collections.abc import Callable
from statistics import median

import numpy as np

import cutesolve

REPEATS = 9
Change = Callable[[np.random.Generator], None]


def jiggled(values: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return values * (1 + 1e-3 * random.choice([-1.0, 1.0], np.shape(values)))


def control(steps: int = 2000) -> tuple[cutesolve.Problem, Change]:
    """Van der Pol's oscillator with a bounded control. The initial state changes."""
    state, h = cutesolve.Parameter(np.array([0.3, 1.0])), 10 / steps

    def dynamics(w: np.ndarray) -> np.ndarray:
        p, q, u = w.reshape(3, steps)
        drift = (1 - q**2) * p - q + u
        first = np.stack([p[0], q[0]]) - state
        return np.concatenate((first, np.diff(p) - h * drift[:-1], np.diff(q) - h * p[:-1]))

    limit = np.repeat([np.inf, np.inf, 0.75], steps)
    bounds = {"cl": 0, "cu": 0, "xl": -limit, "xu": limit}
    problem = cutesolve.from_callables(
        lambda w: h * (w @ w), np.zeros(3 * steps), gradient="trace", constraints=dynamics, **bounds
    )
    return problem, lambda random: setattr(state, "value", jiggled(state.value, random))


def portfolio(assets: int = 1000, factors: int = 20) -> tuple[cutesolve.Problem, Change]:
    """A convex quadratic program with many active bounds. The expected returns change."""
    draws = np.random.default_rng(1)
    loadings, risks = draws.normal(0, 0.1, (factors, assets)), draws.uniform(0.05, 0.3, assets)
    returns = cutesolve.Parameter(draws.uniform(0, 0.1, assets))

    def objective(v: np.ndarray) -> float:
        return v[assets:] @ v[assets:] + np.sum(risks * v[:assets] ** 2 - returns * v[:assets])

    def rows(v: np.ndarray) -> np.ndarray:
        return np.concatenate(
            (np.stack([v[:assets].sum() - 1]), loadings @ v[:assets] - v[assets:])
        )

    lower = np.append(np.zeros(assets), np.full(factors, -np.inf))
    problem = cutesolve.from_callables(
        objective, np.zeros(len(lower)), gradient="trace", constraints=rows, cl=0, cu=0, xl=lower
    )
    return problem, lambda random: setattr(returns, "value", jiggled(returns.value, random))


def with_changing_bounds(name: str) -> tuple[cutesolve.Problem, Change]:
    """A named problem in which the variables' upper bounds change, apart from fixed ones."""
    problem = cutesolve.load(name)

    def change(random: np.random.Generator) -> None:
        factor = jiggled(np.ones(1), random)
        problem.xu = np.where(problem.xl < problem.xu, problem.xu * factor, problem.xu)

    return problem, change


def with_changing_radii() -> tuple[cutesolve.Problem, Change]:
    """Electrons on a sphere, nonconvex and with a dense Hessian. Each one's radius changes."""
    problem = cutesolve.load("ELEC", {"NP": 50})

    def change(random: np.random.Generator) -> None:
        problem.cl = problem.cu = jiggled(1 + problem.cl, random) - 1

    return problem, change


def timed(solve: Callable[[], cutesolve.Result]) -> tuple[float, cutesolve.Result]:
    began = time.process_time()
    result = solve()
    return time.process_time() - began, result


def main() -> None:
    models = {
        "control": control,
        "portfolio": portfolio,
        "ROCKET": lambda: with_changing_bounds("ROCKET"),
        "case500_goc": lambda: with_changing_bounds("case500_goc"),
        "ELEC": with_changing_radii,
    }
    print("model,variables,cold_iterations,warm_iterations,cold_seconds,median_ratio,worst_ratio")
    for name, build in models.items():
        (problem, change), random, rows = build(), np.random.default_rng(0), []
        solver = cutesolve.Solver(problem)
        solver.solve()
        for _ in range(REPEATS):
            change(random)
            again, warm = timed(solver.solve)
            afresh, cold = timed(lambda problem=problem: cutesolve.solve(problem))
            if not (warm.success and np.isclose(warm.objective, cold.objective, rtol=1e-5)):
                raise SystemExit(f"{name}: the warm solve ended with {warm}, the cold with {cold}")
            rows.append((cold.iterations, warm.iterations, afresh, again / afresh))
        medians = ",".join(f"{median(column):.3g}" for column in zip(*rows, strict=True))
        print(f"{name},{problem.n},{medians},{max(row[-1] for row in rows):.3g}")


if __name__ == "__main__":
    main()
