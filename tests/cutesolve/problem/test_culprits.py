import numpy as np
import pytest

import cutesolve
from cutesolve.problem.culprits import POINTER, with_culprits
from support.traced import solved, traced


def model():
    def rows(x):
        return [x[0] + x[1], np.log(x[2]), 100 * x[1]]

    return traced(lambda x: (x[1] - 9) ** 2, [0, 0, 1], rows, "sum log big", cu=[1, 5, 50])


@pytest.mark.parametrize(
    ("x", "ray", "words"),
    [
        ([3, 1, 1], None, "most violated: sum and big"),
        ([0, 0, -1], None, "no finite value or slope for log"),
        ([0, 0, 1], None, "least stationary: x[1]"),
        ([-1e12, 0, 1], None, "running away: x[0]"),
        ([0, 0, 1], np.array([-1.0, 1e-12, 0]), "running away: x[0]"),
    ],
)
def test_a_message_names_what_is_concerned(x, ray, words):
    message = with_culprits("it ended", model(), np.array(x, float), np.zeros(3), ray, 1e-6)
    assert message == f"it ended; {words}; {POINTER}"


def test_every_failure_has_names_and_the_pointer_and_a_success_has_neither():
    problem = model()
    assert POINTER not in solved(problem).message
    failures = (
        cutesolve.solve(problem, x0=[3, 1, 1], max_iterations=0),
        cutesolve.solve(problem, x0=[3, 1, 1], time_limit=0),
        cutesolve.solve(problem, x0=[3, 1, 1], callback=lambda _: True),
    )
    for result in failures:
        assert "most violated: sum" in result.message and result.message.endswith(POINTER)
