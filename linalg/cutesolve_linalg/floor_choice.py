"""When to try the other of two floors for the static pivots.

A raised pivot costs refinement steps if the matrix has eigenvalues near the floor, as a long chain
of differences has. A lower floor costs them through rounding. Only a trial tells which is worse.
"""

from cutesolve_linalg.symmetric.refinement import Refined

LOW_SHARE = 3e-3  # of the usual floor
SLOW = 6  # substitutions in one solve
FIRST_WAIT = 4  # matrices, after a trial that gained nothing; it doubles each time
CLEAR_GAIN = 10  # in a residual that misses its target


class FloorChoice:
    def __init__(self) -> None:
        self.low = False
        self._wait, self._next_wait = 0, FIRST_WAIT

    def note_matrix(self) -> None:
        self._wait = max(self._wait - 1, 0)

    def wants_trial(self, found: Refined, target: float) -> bool:
        """A low floor is never left to fail where the usual one was not tried."""
        failed = not found.error <= target
        return (self.low and failed) or (found.substitutions >= SLOW and not self._wait)

    def is_gain(self, trial: Refined, found: Refined, target: float) -> bool:
        if found.error <= target:
            return trial.error <= target and 3 * trial.substitutions <= 2 * found.substitutions
        if self.low:  # the trial was of the low floor
            return trial.error <= max(target, found.error / CLEAR_GAIN)
        return not trial.error > CLEAR_GAIN * found.error

    def postpone(self) -> None:
        self._wait, self._next_wait = self._next_wait, 2 * self._next_wait
