"""How static pivots are kept from zero, and when another way is worth a trial.

Usually only unsafe pivots are raised to a floor. That slows refinement if the matrix has
eigenvalues near the floor, as a long chain of differences has, and a LOW floor helps. Where pivots
cancel, as in power networks, rounding can turn their signs, and it helps to have the whole diagonal
SHIFTED by the floor. If that in turn is slow, a HIGH floor may cover the rounding with less harm.
Only a trial tells which of these holds.
"""

from enum import Enum

from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.symmetric.refinement import Refined

Floor = Enum("Floor", ["USUAL", "LOW", "HIGH", "SHIFTED"])

SHARES = {Floor.LOW: 3e-3, Floor.HIGH: 1e2}  # of the usual floor
SLOWED, SLOW = 4, 6  # substitutions in one solve: a sign of trouble, and worth a trial
CLEAR_GAIN = 10  # in a residual that misses its target
FIRST_WAIT = 4  # matrices, after a trial that gained nothing; it doubles each time
LONGEST_INERTIA_WAIT = 8  # a false inertia can set in late in a run, and is costly
WAIT_AFTER_HARM = 50  # matrices, once the shift has kept a solve from its target


class Backoff(Slotted):
    def __init__(self, longest: float = float("inf")) -> None:
        self._wait, self._next_wait, self._longest = 0.0, float(FIRST_WAIT), longest

    @property
    def due(self) -> bool:
        return self._wait <= 0

    def tick(self) -> None:
        self._wait -= 1

    def suspend(self) -> None:
        self._wait = WAIT_AFTER_HARM

    def postpone(self) -> None:
        self._wait, self._next_wait = self._next_wait, min(2 * self._next_wait, self._longest)


class FloorChoice(Slotted):
    def __init__(self) -> None:
        self.floor, self.was_slowed, self._shift_harms = Floor.USUAL, False, False
        self.solve_trials, self.inertia_trials = Backoff(), Backoff(LONGEST_INERTIA_WAIT)

    def note_matrix(self) -> None:
        self.solve_trials.tick()
        self.inertia_trials.tick()
        if self._shift_harms and self.floor is Floor.SHIFTED:
            # Many eigenvalues lie below the shift, so it hides their signs and not rounding's.
            self.floor = Floor.USUAL
            self.inertia_trials.suspend()
        self._shift_harms = False

    def rivals(self, found: Refined, target: float) -> tuple[Floor, ...]:
        """The floors to try after this solve. None is left to fail where the usual is untried."""
        self.was_slowed = found.substitutions >= SLOWED
        if self.floor is Floor.SHIFTED and found.substitutions >= SLOW:
            self._shift_harms |= not found.error <= target
        slow = found.substitutions >= SLOW and self.solve_trials.due
        if self.floor is Floor.USUAL:
            return (Floor.LOW, Floor.SHIFTED) if slow else ()
        if self.floor is Floor.SHIFTED and slow:
            return Floor.USUAL, Floor.HIGH
        return (Floor.USUAL,) if slow or not found.error <= target else ()


def is_gain(floor: Floor, trial: Refined, found: Refined, target: float) -> bool:
    """Whether a trial of this floor did better."""
    if found.error <= target:
        return trial.error <= target and 3 * trial.substitutions <= 2 * found.substitutions
    if floor is Floor.USUAL:
        return not trial.error > CLEAR_GAIN * found.error
    return trial.error <= max(target, found.error / CLEAR_GAIN)
