"""The map from what the sampler moves, z, to a variable of effects, θ.

Suppose that θ ~ N(μ, s), and that the rest of the model acts on θ like a normal likelihood with
log density h θ - q θ² / 2. Then θ has the variance v = s² / (1 + q s²) and the mean (μ / s² + h) v,
and z is θ less that mean, over that sd. With its Jacobian the map is exact for any h and any
q ≥ 0, so a poor fit costs only speed.

The fitted numbers are in a shared variable, so that new ones need no compilation. Until they are
set, the map leaves the variable as it was written.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from mcmc_tailse._types import Floats

# From the inputs of a random variable's node to its prior's location and scale.
Parameters = Callable[[Sequence[Any]], tuple[Any, Any]]


def blend(weight: Any, location: Any, scale: Any, q: Any, h: Any) -> tuple[Any, Any]:
    """Give a mean and an sd, for a prior whose log density is (location θ - weight θ² / 2) / s²."""
    shrinkage = 1 / (weight + q * scale**2)
    return shrinkage * (location + h * scale**2), pt.sqrt(shrinkage * scale**2)


class Rescaling(Transform):
    """What all kinds share. θ is on the scale of ``base``, PyMC's own transform of it, if any."""

    name = "rescaled"

    def __init__(
        self, shape: tuple[int, ...], dtype: str, parameters: Parameters, base: Any
    ) -> None:
        self.shape, self._dtype, self._parameters, self.base = shape, dtype, parameters, base
        self._shapes = list(map(np.shape, self.as_written()))
        # Its numbers are a stretch of one vector, which `pool_numbers` sets.
        self.pool: Any = None
        self.stretch = slice(0)

    def as_written(self) -> list[Floats]:
        """Give the numbers that make z equal to θ; none if it has nothing to fit."""
        return []

    def takes(self, numbers: Sequence[Floats]) -> bool:
        """Whether these numbers are for a variable of this shape."""
        return list(map(np.shape, numbers)) == self._shapes

    def use(self, numbers: Sequence[Floats]) -> None:
        """Change the numbers, in every function that has been compiled with them too."""
        pooled = self.pool.get_value()
        pooled[self.stretch] = np.concatenate([[], *map(np.ravel, numbers)])
        self.pool.set_value(pooled)

    @property
    def _numbers(self) -> list[Any]:
        arrays, start = [], self.stretch.start
        for shape in self._shapes:
            flat = self.pool[start : (start := start + math.prod(shape))]
            arrays.append(flat.reshape(shape).astype(self._dtype))
        return arrays

    def forward(self, value: Any, *inputs: Any) -> Any:
        effects = self.base.forward(value, *inputs) if self.base else value
        return self._standardise(effects, *self._parameters(inputs)).astype(self._dtype)

    def backward(self, value: Any, *inputs: Any) -> Any:
        effects = self._restore(value, *self._parameters(inputs)).astype(self._dtype)
        return self.base.backward(effects, *inputs) if self.base else effects

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        parameters = self._parameters(inputs)
        own = self._log_jacobian(value, *parameters)
        own = own.sum(axis=tuple(range(own.ndim - self._event_axes, own.ndim)))
        if self.base:
            own = own + self.base.log_jac_det(self._restore(value, *parameters), *inputs)
        return own.astype(self._dtype)

    @property
    def _event_axes(self) -> int:
        """The number of last axes over which the prior's log density is summed."""
        return 1

    @abstractmethod
    def _standardise(self, effects: Any, location: Any, scale: Any) -> Any:
        """Give z."""

    @abstractmethod
    def _restore(self, z: Any, location: Any, scale: Any) -> Any:
        """Give θ."""

    @abstractmethod
    def _log_jacobian(self, z: Any, location: Any, scale: Any) -> Any:
        """Give each element's part of the log of the Jacobian of `_restore`."""


def pool_numbers(transforms: Iterable[Rescaling]) -> None:
    """Give a model's transforms one shared vector. Each would cost nutpie a second to compile."""
    transforms, size = list(transforms), 0
    for transform in transforms:
        transform.stretch = slice(size, size := size + sum(map(np.size, transform.as_written())))
    pool = pytensor.shared(np.zeros(size), "numbers of the rescaling", shape=(size,))
    for transform in transforms:
        transform.pool = pool


class Blend(Rescaling):
    """The map that is stated above, whose numbers are fitted."""

    def as_written(self) -> list[Floats]:
        zeros = np.zeros(self.shape)
        return [zeros, zeros + 1, zeros]

    def for_likelihood(self, q: Floats, h: Floats) -> list[Floats]:
        """Give the numbers that suit a likelihood, which is stated for each element."""
        return [np.ones(self.shape), q, h]

    def likelihood_gradient(self, of_model: Floats, of_prior: Floats) -> Floats:
        """Give the part of the model's gradient in θ for which q and h are to stand."""
        return of_model - of_prior

    def _mean_and_sd(self, location: Any, scale: Any) -> tuple[Any, Any]:
        weight, q, h = self._numbers
        return blend(weight, weight * location, scale, q, h)

    def _standardise(self, effects: Any, location: Any, scale: Any) -> Any:
        mean, sd = self._mean_and_sd(location, scale)
        return (effects - mean) / sd

    def _restore(self, z: Any, location: Any, scale: Any) -> Any:
        mean, sd = self._mean_and_sd(location, scale)
        return mean + sd * z

    def _log_jacobian(self, z: Any, location: Any, scale: Any) -> Any:
        return pt.log(self._mean_and_sd(location, scale)[1])


class Elementwise(Blend):
    """For elements that are independent in the prior, as those of a zero sum are on its base."""

    @property
    def _event_axes(self) -> int:
        return len(getattr(self.base, "zerosum_axes", ()))
