"""Draws that are angles, in radians, with axes (parameter, chain, draw)."""

import numpy as np

from mcmc_tailse._types import Floats


def wrap(values: Floats) -> Floats:
    """Bring angles into [-pi, pi], leaving those already there as they are."""
    return values - 2 * np.pi * np.round(values / (2 * np.pi))


def _direction(values: Floats) -> Floats:
    return np.arctan2(np.sin(values).mean(axis=(1, 2)), np.cos(values).mean(axis=(1, 2)))


def unwrap(values: Floats) -> Floats:
    """Cut the circle opposite the mean direction, where the draws are sparsest."""
    with np.errstate(invalid="ignore"):
        centre = np.nan_to_num(_direction(values))[:, None, None]
        return values - 2 * np.pi * np.round((values - centre) / (2 * np.pi))


class Circle:
    """The mean direction, the circular sd, and the series through which their errors arise.

    With R the length of the mean unit vector, the sd is sqrt(-2 log R). For concentrated
    angles, ``sideways`` tends to the deviation from the mean, and ``squares`` to its square.
    """

    def __init__(self, values: Floats) -> None:
        self.direction = _direction(values)
        deviations = values - self.direction[:, None, None]
        # This is 1 - cos, in a form that keeps its digits for small deviations.
        shortfall = 2 * np.sin(deviations / 2) ** 2
        mean_shortfall = shortfall.mean(axis=(1, 2))
        length = (1 - mean_shortfall)[:, None, None]
        self.sd = np.sqrt(-2 * np.log1p(-mean_shortfall))
        self.sideways = np.sin(deviations) / length
        self.squares = 2 * shortfall / length
