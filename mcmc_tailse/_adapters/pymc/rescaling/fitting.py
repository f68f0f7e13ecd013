"""Find the normal likelihood that acts on each effect as the rest of the model does."""

import warnings
from collections.abc import Sequence

import numpy as np

from mcmc_tailse._adapters.pymc.rescaling.model import RescaledModel
from mcmc_tailse._adapters.pymc.rescaling.transforms import Blend
from mcmc_tailse._checkpoint.chunks import Arrays
from mcmc_tailse._types import Floats

_NUDGE = 0.1  # of each element's sd among the pilot's points


def fit_rescaling(rescaled: RescaledModel, points: Sequence[Arrays]) -> dict[str, list[Floats]]:
    """Fit each transform to some points of the model as it is written, and give its numbers.

    An inner level goes first. Its outer level then feels the data through it, and not the pull of
    its prior alone, which has no limit as the inner scale falls.
    """
    draws = [rescaled.functions.draw_of(point) for point in points]
    numbers: dict[str, list[Floats]] = {name: [] for name in rescaled.transforms}
    for name, transform in reversed(rescaled.transforms.items()):
        if isinstance(transform, Blend):
            if any(numbers.values()):
                points = [rescaled.functions.point_of(draw) for draw in draws]
            numbers[name] = transform.for_likelihood(
                *_normal_likelihood(rescaled, name, transform, points)
            )
            transform.use(numbers[name])
    return numbers


def _normal_likelihood(
    rescaled: RescaledModel, name: str, transform: Blend, points: Sequence[Arrays]
) -> tuple[Floats, Floats]:
    """Give q and h, such that the gradient of the rest of the model is about h - q θ.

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
        q = np.nanmedian((here - there) / nudges, axis=0)
        h = np.nanmedian(here + q * values, axis=0)
    usable = (q > 0) & np.isfinite(q) & np.isfinite(h)
    return np.where(usable, q, 0), np.where(usable, h, 0)
