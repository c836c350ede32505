"""Compares sensitivities with central differences of re-solves.

python benchmarks/sensitivity_agreement.py [NAME|PATH ...]

It moves every bound and right side of each named problem in one random direction. Without names
it moves the parameters of seeded models, each written both as traced NumPy and in CasADi.
"""

import sys
import warnings
from collections import Counter

import numpy as np

import cutesolve

STEPS = (1e-4, 1e-5, 1e-6)  # the best counts, since a long one may change the active set
AGREEMENT = 1e-4


def error(problem, result, move, derivatives):
    """The largest among x, y and the objective, each relative to its largest derivative or 1."""
    errors = []
    for step in STEPS:
        ends = []
        for sign in (1, -1):
            move(sign * step)
            ends.append(cutesolve.solve(problem, x0=result.x, y0=result.y, z0=result.z, tol=1e-12))
        move(0.0)
        worst = 0.0
        for field, exact in zip(("x", "y", "objective"), derivatives, strict=True):
            found = (getattr(ends[0], field) - getattr(ends[1], field)) / (2 * step)
            size = max(np.max(np.abs(found), initial=0.0), 1.0)
            worst = max(worst, np.max(np.abs(found - exact), initial=0.0) / size)
        errors.append(worst)
        if worst <= AGREEMENT:
            break
    return min(errors)


def by_bounds(name):
    problem, random = cutesolve.load(name), np.random.default_rng(0)
    first = {key: getattr(problem, key).copy() for key in ("xl", "xu", "cl", "cu")}
    along = {"x": random.uniform(-1, 1, problem.n), "c": random.uniform(-1, 1, problem.m)}

    def move(step):
        for key, values in first.items():
            setattr(problem, key, values + step * along[key[0]])

    def derivative(of):
        upper = of("xu") @ (along["x"] * (problem.xl < problem.xu))
        return of("xl") @ along["x"] + upper + of("rhs") @ along["c"]

    return problem, move, derivative


def model(lib, x, p, seed):
    """Strictly convex, with rows and bounds of which the seed decides which are active."""
    random, n = np.random.default_rng(seed), x.shape[0]
    target, mixing = random.normal(size=n), random.normal(size=(3, n))
    terms = [lib.exp(p[0] * x[j]) + p[1] * (x[j] - target[j] * p[2]) ** 2 for j in range(n)]
    rows = [sum(row[j] * x[j] for j in range(n)) * p[3] + lib.sin(p[2]) - 0.8 for row in mixing]
    rows[2] += sum(lib.cosh(p[1] * x[j]) - 1 for j in range(n))
    return sum(terms), rows


def by_parameters(kind, seed):
    random, n = np.random.default_rng(seed), 4 + 3 * seed
    first, along = random.uniform(0.8, 1.2, 4), random.uniform(-1, 1, 4)
    lower, upper = [0, -np.inf, -np.inf], [0, 0.3, 1]
    if kind == "trace":
        p = cutesolve.Parameter(first)
        problem = cutesolve.from_callables(
            lambda x: model(np, x, p, seed)[0],
            np.zeros(n),
            gradient="trace",
            constraints=lambda x: np.stack(model(np, x, p, seed)[1]),
            **{"xl": -0.4, "xu": 0.6, "cl": lower, "cu": upper},
        )
    else:
        import casadi

        x, symbols = (getattr(casadi, kind).sym(*each) for each in (("x", n), ("p", 4)))
        f, rows = model(casadi, x, symbols, seed)
        nlp = {"x": x, "p": symbols, "f": f, "g": casadi.vertcat(*rows)}
        problem = cutesolve.from_casadi(nlp, p=first, lbx=-0.4, ubx=0.6, lbg=lower, ubg=upper)
        p = problem.p

    def move(step):
        p[:] = first + step * along

    return problem, move, lambda of: of(p) @ along


def outcome(problem, move, derivative):
    result = cutesolve.solve(problem, time_limit=2)
    if not result.success:
        return "not solved", ""
    try:
        found = cutesolve.sensitivity(problem, result)
        if not found.regular:
            return "degenerate", str(found)[:150]
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            exact = [derivative(of) for of in (found.dx, found.dy, found.dobjective)]
    except cutesolve.InputError as refusal:
        return "refused", str(refusal)[:150]
    worst = error(problem, result, move, exact)
    kind = "agrees" if worst <= AGREEMENT else "differs, with a warning" if warned else "differs"
    return kind, f"{worst:.0e}"


def main(names):
    cases = {name: (by_bounds, name) for name in names} or {
        f"{kind} {seed}": (by_parameters, kind, seed)
        for kind in ("trace", "SX", "MX")
        for seed in range(8)
    }
    counts = Counter()
    for name, (make, *arguments) in cases.items():
        kind, detail = outcome(*make(*arguments))
        counts[kind] += 1
        print(f"{name}: {kind} {detail}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(sys.argv[1:])
