"""Why a result is NaN, and the warning that says so."""

import sys
import warnings
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from types import FrameType

import numpy as np

from mcmc_tailse._types import Ints

MIN_DRAWS = 4
_PACKAGE = str(Path(__file__).parents[1])
_MOST_NAMES = 8


class DrawsWarning(UserWarning):
    """Some draws give no result, or look as if they were misread."""


class StoppingWarning(UserWarning):
    """A run has ended without meeting its rule, or is unlikely to meet it."""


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


def list_names(names: Sequence[str]) -> str:
    """Join names, cutting a long list short."""
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def describe_problems(problems: Ints, labels: Sequence[str]) -> str:
    """Name the parameters that have each problem."""
    return "; ".join(
        f"{list_names([labels[i] for i in np.flatnonzero(problems == problem).tolist()])}: {cause}"
        for problem, cause in CAUSES.items()
        if (problems == problem).any()
    )


def warn_problems(problems: Ints, labels: Sequence[str]) -> None:
    """Give one warning for all the parameters with a problem."""
    warn(f"The result is NaN for {describe_problems(problems, labels)}.")


def warn(message: str, category: type[Warning] = DrawsWarning) -> None:
    """Warn at the user's own line, however deep in the package this is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
