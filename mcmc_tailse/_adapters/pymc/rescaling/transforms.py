"""The map from what the sampler moves, z, to a variable of effects, θ.

Suppose that θ ~ N(μ, s), and that the rest of the model acts on θ like a normal likelihood with
log density h θ - q θ² / 2. Then θ has the variance v = s² / (1 + q s²) and the mean (μ / s² + h) v,
and z is θ less that mean, over that sd. With its Jacobian the map is exact for any h and any
q ≥ 0, so a poor fit costs only speed.

The fitted numbers are shared variables, so that new ones need no compilation. Until they are set,
the map leaves the variable as it was written.
"""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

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
        self, label: str, shape: tuple[int, ...], dtype: str, parameters: Parameters, base: Any
    ) -> None:
        self.shape, self._dtype, self._parameters, self.base = shape, dtype, parameters, base
        # nutpie finds shared variables by their names.
        self.shared = [
            pytensor.shared(each.astype(dtype), f"{label} rescaling {i}", shape=each.shape)
            for i, each in enumerate(self.as_written())
        ]

    def as_written(self) -> list[Floats]:
        """Give the numbers that make z equal to θ; none if it has nothing to fit."""
        return []

    def takes(self, numbers: Sequence[Floats]) -> bool:
        """Whether these numbers are for a variable of this shape."""
        return [each.shape for each in numbers] == [each.type.shape for each in self.shared]

    def use(self, numbers: Sequence[Floats]) -> None:
        """Change the numbers, in every function that has been compiled with them too."""
        for variable, values in zip(self.shared, numbers, strict=True):
            variable.set_value(np.asarray(values, self._dtype))

    def frozen(self) -> Self:
        """Give a copy that has the present numbers as constants, for a model that is cloned."""
        frozen = copy.copy(self)
        frozen.shared = [pt.constant(variable.get_value()) for variable in self.shared]
        return frozen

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


class Blend(Rescaling):
    """The map that is stated above, whose numbers are fitted."""

    def as_written(self) -> list[Floats]:
        zeros = np.zeros(self.shape)
        return [np.array([zeros, zeros + 1, zeros])]

    def for_likelihood(self, q: Floats, h: Floats) -> list[Floats]:
        """Give the numbers that suit a likelihood, which is stated for each element."""
        return [np.array([np.ones(self.shape), q, h])]

    def likelihood_gradient(self, of_model: Floats, of_prior: Floats) -> Floats:
        """Give the part of the model's gradient in θ for which q and h are to stand."""
        return of_model - of_prior

    @property
    def _numbers(self) -> list[Any]:
        return [self.shared[0][row] for row in range(self.shared[0].type.shape[0])]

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
