"""Find the normal likelihood that acts on each effect as the rest of the model does.

At each of the pilot's draws, we take the gradient in θ of every term but θ's own prior, and take it
again after a small random nudge. The medians over the draws give *q* and *h*. Inner levels are
fitted first, and each outer level is fitted with those already rescaled. The statistic ``lp`` in
the result is the log density of *z*, so it includes the Jacobian.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmc_tailse._adapters.pymc.rescaling.model import RescaledModel
from mcmc_tailse._adapters.pymc.rescaling.transforms import Blend
from mcmc_tailse._checkpoint.chunks import Arrays
from mcmc_tailse._types import Floats

_NUDGE = 0.1  # of each element's sd among the pilot's points
# A pilot that is still on its way shows in a likelihood whose precision changes by this factor.
_UNSETTLED_RATIO = 3


class Fit(NamedTuple):
    """The numbers of each transform, and whether the points agreed about them."""

    numbers: dict[str, list[Floats]]
    settled: bool


class _Likelihood(NamedTuple):
    """The gradient of the rest of the model is about h - q θ."""

    q: Floats
    h: Floats
    settled: bool


def fit_rescaling(rescaled: RescaledModel, points: Sequence[Arrays]) -> Fit:
    """Fit each transform to some points of the model as it is written.

    An inner level goes first. Its outer level then feels the data through it, and not the pull of
    its prior alone, which has no limit as the inner scale falls.
    """
    draws = [rescaled.functions.draw_of(point) for point in points]
    numbers: dict[str, list[Floats]] = {name: [] for name in rescaled.transforms}
    likelihoods: list[_Likelihood] = []
    for name, transform in reversed(rescaled.transforms.items()):
        if isinstance(transform, Blend):
            if likelihoods:
                points = [rescaled.functions.point_of(draw) for draw in draws]
            likelihoods.append(found := _normal_likelihood(rescaled, name, transform, points))
            numbers[name] = transform.for_likelihood(found.q, found.h)
            transform.use(numbers[name])
    # An outer level's precision follows the inner scale, so it varies even in equilibrium.
    return Fit(numbers, likelihoods[0].settled)


def _normal_likelihood(
    rescaled: RescaledModel, name: str, transform: Blend, points: Sequence[Arrays]
) -> _Likelihood:
    """Take the gradient at each point, and beside it.

    One nudge of every element, each to a random side, shows the diagonal of the Hessian. That is
    exact where the elements do not interact, and otherwise the points average the errors out.
    """
    key = rescaled.view.rvs_to_values[rescaled.view[name]].name

    def gradient_at(point: Arrays, values: Floats) -> Floats:
        gradients = rescaled.functions.gradients({**point, key: values})[name]
        return transform.likelihood_gradient(*gradients.astype(float))

    values = np.array([point[key] for point in points], dtype=float)
    spread = values.std(axis=0)
    spread = np.where(spread > 0, spread, 1e-3)  # The pilot may have been stuck.
    nudges = _NUDGE * spread * np.random.default_rng(0).choice([-1, 1], values.shape)
    here, there = (np.array(list(map(gradient_at, points, x))) for x in (values, values + nudges))
    # Medians, since a short pilot may have points that are still far out, or have no gradient.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        precisions = (here - there) / nudges
        q = np.nanmedian(precisions, axis=0)
        h = np.nanmedian(here + q * values, axis=0)
        low, high = np.nanquantile(precisions.reshape(len(points), -1).sum(axis=1), [0.1, 0.9])
    usable = (q > 0) & np.isfinite(q) & np.isfinite(h)
    settled = not (low > 0 and high > _UNSETTLED_RATIO * low)
    return _Likelihood(np.where(usable, q, 0), np.where(usable, h, 0), settled)
