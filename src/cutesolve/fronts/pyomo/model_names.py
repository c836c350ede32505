"""Replaces a message's x[3] and c[5] with a Pyomo model's names, which its .nl file lacks."""

import re
from typing import Any

from cutesolve.problem.naming import printable

_PLACE = re.compile(r"\b([xc])\[(\d+)\]")


class WithModelNames:
    """A base to list before Pyomo's ASL, for a solver that runs in Pyomo's process."""

    _smap_id: int

    def _presolve(self, *models: Any, **options: Any) -> None:
        is_named = options.get("symbolic_solver_labels")
        self._solutions = None if is_named else getattr(models[0], "solutions", None)
        super()._presolve(*models, **options)  # type: ignore[misc]

    def _postsolve(self) -> Any:
        results = super()._postsolve()  # type: ignore[misc]
        solutions, self._solutions = self._solutions, None
        if solutions is not None and isinstance(results.solver.message, str):
            components = solutions.symbol_map[self._smap_id].bySymbol

            def name(match: re.Match[str]) -> str:
                component = components.get(f"{'v' if match[1] == 'x' else 'c'}{match[2]}")
                return match[0] if component is None else printable(component.name)

            results.solver.message = _PLACE.sub(name, results.solver.message)
        return results
