"""What a rule wants measured."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._stopping.measure.intervals import Estimand
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.estimate import Estimator

# A guard's own number for each parameter. It is worked out in the same pass as the intervals,
# while the draws are in the cache. NaN makes the target undefined.
Evidence = Callable[[ScreenedDraws], Any]


@dataclass(frozen=True)
class Request:
    """Flags have an entry for each parameter."""

    estimands: Sequence[Estimand]  # None (the mean), "sd" or a probability; any mean comes first
    estimator: Estimator
    confidence: float
    evidence: Sequence[Evidence] = ()
    simultaneous: bool = False
    student: bool = True
    max_tail_shape: float | None = None
    use_all_variables: bool = False
    seeks_drift: bool = False
    allow_ties: bool = False
    in_probability: bool = False  # whether a quantile may meet its relative width that way instead
    wanted: Flags | bool = True
    named: Flags | bool = False  # by the user, so that it is never left out or replaced
    widths: Floats | None = None  # (absolute or relative, parameter); infinite where none is set
    # An earlier survey's records, which will do to show that the rule is not met.
    surveyed: np.ndarray | None = None
