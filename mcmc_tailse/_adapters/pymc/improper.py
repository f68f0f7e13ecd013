"""Find a direction in which flat priors leave the posterior without an end.

A sampler would take minutes to show it, since every trajectory there is as long as it may be.

Before it samples a PyMC model with ``Flat`` or ``HalfFlat`` priors on up to 100 parameters, a
driver climbs the log density in those parameters. From the top it follows each one alone, all in
proportion, and the direction of least curvature. If the log density stays within 5 of the top along
one of these, the posterior is taken to be improper.
"""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.labels import labelled_draws
from mcmc_tailse._adapters.pymc.surface import Surface, jittered
from mcmc_tailse._checkpoint.chunks import Arrays
from mcmc_tailse._input.draws import Doubt
from mcmc_tailse._input.improper import doubt_improper
from mcmc_tailse._types import Floats

_FLAT, _HALF_FLAT = "flat", "half_flat"  # the names of PyMC's operations
_MOST_PARAMETERS, _MOST_EVALUATIONS, _MOST_SECONDS = 100, 200, 5.0
_LEVEL = 5.0  # the most by which the log density may fall along an endless direction
# How far a direction is followed: one parameter, its logarithm, and a ridge. A ridge is known
# only to within rounding, and is measured in its parameters' own widths.
_FAR, _FAR_IN_LOGS, _FAR_ON_RIDGE = 1e60, 140.0, 1e6
_ON_THE_WAY = (0.5, *10.0 ** -np.arange(1, 60, 3))  # shares of that distance
_NOTABLE_PART = 0.01


class _Slice:
    """The log density as a function of the flat variables alone, end to end in one vector."""

    def __init__(self, model: Any, flat: list[Any], point: Arrays) -> None:
        self._surface, self._point = Surface(model), point
        self._inputs = {variable.name: model.rvs_to_values[variable].name for variable in flat}
        parts = [point[name] for name in self._inputs.values()]
        self.start = np.concatenate([np.ravel(part) for part in parts])
        self._sizes = [np.size(part) for part in parts]
        self.in_logs = np.repeat([v.owner.op.name == _HALF_FLAT for v in flat], self._sizes)
        self._deadline = time.monotonic() + _MOST_SECONDS

    def _at(self, x: Floats) -> Arrays:
        if time.monotonic() > self._deadline:
            raise TimeoutError
        parts = zip(self._inputs.values(), np.split(x, np.cumsum(self._sizes)[:-1]), strict=True)
        return self._point | {k: part.reshape(np.shape(self._point[k])) for k, part in parts}

    def height(self, x: Floats) -> float:
        """Give the log density."""
        return self._surface.log_density(self._at(x))

    def slopes(self, x: Floats) -> Floats:
        """Give its gradient."""
        gradient = self._surface.gradient(self._at(x))
        return np.concatenate([np.ravel(gradient[name]) for name in self._inputs])


def improper_doubts(model: Any) -> tuple[Doubt, ...]:
    """Give a doubt if such a direction is found. A model without flat priors costs nothing."""
    flat = [v for v in model.free_RVs if getattr(v.owner.op, "name", "") in (_FLAT, _HALF_FLAT)]
    if not flat:
        return ()
    # If the search fails, the guards on the draws remain.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        point = jittered(internals.starting_point(model)(0), 0)
        shaped = {v.name: point[model.rvs_to_values[v].name][None, None] for v in flat}
        labels = labelled_draws(model, shaped).labels()
        if len(labels) <= _MOST_PARAMETERS and (places := _endless(_Slice(model, flat, point))):
            seen = "The prior is flat, and the log density does not fall however far we follow it."
            return (doubt_improper([labels[place] for place in places], seen),)
    return ()


def _endless(density: _Slice) -> list[int]:
    """Give the places of the parameters that can grow without end."""
    from scipy.optimize import minimize

    top = minimize(
        lambda x: -density.height(x),
        density.start,
        jac=lambda x: -density.slopes(x),
        method="L-BFGS-B",
        options={"gtol": 1e-10, "ftol": 0, "maxfun": _MOST_EVALUATIONS},
    ).x
    if not (summit := density.height(top)) >= density.height(density.start) > -np.inf:
        return []

    def stays_level(reach: Floats) -> bool:
        # The climb may have stopped short of the top, so the way must not rise and fall either.
        ceiling = density.height(top + reach) + _LEVEL
        return summit < ceiling and all(
            summit - _LEVEL < density.height(top + share * reach) < ceiling for share in _ON_THE_WAY
        )

    axes = np.diag(np.where(density.in_logs, _FAR_IN_LOGS, _FAR))
    if alone := [i for i, axis in enumerate(axes) if stays_level(axis) or stays_level(-axis)]:
        return alone
    for reach, parts in _joint_directions(density, top):
        if reach.any() and stays_level(reach):
            return np.flatnonzero(np.abs(parts) > _NOTABLE_PART * np.abs(parts).max()).tolist()
    return []


def _joint_directions(density: _Slice, top: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield a far step, and each parameter's part in it."""
    # With separated data, a fit only gets better as its coefficients grow in proportion.
    outwards = np.where(density.in_logs, 0, top)
    yield _FAR * outwards, outwards
    # Parameters of which the data fix only a sum form a ridge, along which nothing curves.
    steps = np.diag(1e-4 * np.maximum(np.abs(top), 1))
    changes = [density.slopes(top + step) - density.slopes(top - step) for step in steps]
    curvature = np.transpose(changes) / (2 * steps.diagonal())
    widths = np.abs(curvature.diagonal()) ** -0.5
    flattest = np.linalg.svd(widths[:, None] * curvature * widths)[0][:, -1]
    for sign in (1, -1):
        yield sign * _FAR_ON_RIDGE * widths * flattest, flattest
