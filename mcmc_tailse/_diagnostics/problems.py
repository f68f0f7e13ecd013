"""Why a result is NaN, and the warning that says so."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from mcmc_tailse._messages import list_names, warn
from mcmc_tailse._types import Ints

MIN_DRAWS = 4


class Problem(IntEnum):
    """The state of one parameter's draws."""

    NONE = 0
    TOO_FEW = 1
    NOT_FINITE = 2
    PADDED = 3
    CONSTANT = 4
    UNDEFINED = 5


CAUSES = {
    Problem.TOO_FEW: f"too few draws (each chain needs {MIN_DRAWS})",
    Problem.NOT_FINITE: "NaN, infinite or masked draws",
    Problem.PADDED: (
        "NaN padding at the end of a chain, as an interrupted run leaves; trim it with "
        'posterior.dropna("draw"), or x[:, :n] for an array'
    ),
    Problem.CONSTANT: "constant draws",
    Problem.UNDEFINED: (
        "no valid estimate: the transformed draws are constant, the coloring model failed or "
        "is not stationary, or the variance estimate is not positive"
    ),
}


def describe_problems(problems: Ints, labels: Sequence[str]) -> str:
    """Name the parameters that have each problem."""
    clauses = []
    for problem, cause in CAUSES.items():
        if names := [labels[i] for i in np.flatnonzero(problems == problem).tolist()]:
            clauses.append(f"{list_names(list(dict.fromkeys(names)))}: {cause}")
    return "; ".join(clauses)


def warn_problems(problems: Ints, labels: Sequence[str]) -> None:
    """Give one warning for all the parameters with a problem."""
    warn(f"The result is NaN for {describe_problems(problems, labels)}.")
