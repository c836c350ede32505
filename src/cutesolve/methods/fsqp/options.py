"""The options of both variants."""

from dataclasses import dataclass
from typing import Literal

from cutesolve.context.contract import CommonOptions


@dataclass(frozen=True)
class FsqpOptions(CommonOptions):
    """`stop` says what `tol` bounds: the verdict's residuals, or one of the guide's two norms."""

    stop: Literal["verdict", "step", "gradient"] = "verdict"
    equality_tol: float = 1e-8  # the guide's epseqn, on the sum of the nonlinear equalities
    safeguards: bool = True  # additions to the guide for badly scaled problems

    @property
    def published(self) -> bool:
        return self.stop != "verdict"


PAPER = {"stop": "step", "safeguards": False}
