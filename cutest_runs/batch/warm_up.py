"""Short solves that pay for a method's imports and compilation before any run is timed."""

from contextlib import suppress
from dataclasses import replace

from cutesolve.methods.registry import is_peer
from cutesolve.sources.load import load
from cutesolve.sources.names import BUNDLED
from cutest_runs.batch.recipe import Recipe

# Name, parameters and iterations: tiny, unconstrained, sparse, and with a dense Hessian.
PROBLEMS: tuple[tuple[str, dict[str, int], int], ...] = (
    ("HS71", {}, 10),
    ("ROSENBR", {}, 3),
    ("GASOIL", {"NH": 25}, 2),
    ("ELEC", {"NP": 100}, 1),
)
SECONDS_EACH = 0.1


def warm_up(recipe: Recipe) -> None:
    """A user's function runs only where it gets a row. A stand-in warms up what judges it."""
    is_foreign = recipe.variant.function or is_peer(recipe.variant.solver)
    if recipe.variant.function:
        recipe = replace(recipe, method=lambda problem, x0: x0, options={})
    for name, parameters, iterations in PROBLEMS[:1] if is_foreign else PROBLEMS:
        brief = replace(recipe, options=recipe.options | {"max_iterations": iterations})
        # A method may refuse this problem and still fit the real ones. A fault shows in their rows.
        with suppress(Exception):
            brief.solve(load(BUNDLED / f"{name}.SIF", parameters), SECONDS_EACH)
