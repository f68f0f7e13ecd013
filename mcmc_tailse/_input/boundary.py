"""What lies where a sampler's trajectories end at a number that is not finite."""

import json
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

BOUNDARY_ATTR = "tailse_boundary"


class Beyond(StrEnum):
    """What the model gives just beyond such a place. Results store these words."""

    LIMIT = "limit"  # a density of zero, so the support ends there
    GRADIENT = "gradient"  # a finite density, whose gradient is not
    UNDEFINED = "undefined"  # a log density of NaN or plus infinity
    ROUNDING = "rounding"  # a density that comes and goes between points that hardly differ


class Boundary(NamedTuple):
    """The finding of a driver, which has the model and can look."""

    beyond: Beyond
    variable: str  # whose term of the log density fails, or in which the gradient does

    @property
    def is_limit(self) -> bool:
        """Whether it keeps the sampler out of nothing that has any mass."""
        return self.beyond == Beyond.LIMIT


def stored_boundary(attrs: Mapping[str, Any]) -> Boundary | None:
    """Read it from a posterior's attrs, if it is there."""
    if BOUNDARY_ATTR not in attrs:
        return None
    beyond, variable = json.loads(attrs[BOUNDARY_ATTR])
    return Boundary(Beyond(beyond), variable)
