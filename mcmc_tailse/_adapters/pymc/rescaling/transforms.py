"""Maps from what the sampler moves, z, to a variable of effects, θ.

Suppose that θ ~ N(μ, s), and that the rest of the model acts on θ like a normal likelihood with
log density h θ - q θ² / 2. Then θ has the variance v = s² / (1 + q s²) and the mean (μ / s² + h) v,
and z is θ less that mean, over that sd. With its Jacobian each map is exact for any h and any
q ≥ 0, so a poor fit costs only speed.

The fitted numbers are shared variables, so that new ones need no compilation. Until they are set,
each map leaves the variable as it was written.
"""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import linalg

from mcmc_tailse._types import Floats

# From the inputs of a random variable's node to its prior's location and scale.
Parameters = Callable[[Sequence[Any]], tuple[Any, Any]]
# Up to this length a vector's recursion is written out, which is far quicker than a solver for
# each of many short vectors.
_MOST_WRITTEN_OUT = 6


def _blend(weight: Any, location: Any, scale: Any, q: Any, h: Any) -> tuple[Any, Any]:
    """Give a mean and an sd. The prior's precision counts ``weight`` times, and ``location`` has
    been multiplied by that already."""
    shrinkage = 1 / (weight + q * scale**2)
    return shrinkage * (location + h * scale**2), pt.sqrt(shrinkage * scale**2)


class Rescaling(Transform):
    """What the three kinds share. ``base`` is PyMC's own transform of the variable, if any."""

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

    @property
    def _numbers(self) -> list[Any]:
        return [self.shared[0][row] for row in range(self.shared[0].type.shape[0])]

    def frozen(self) -> Self:
        """Give a copy that has the present numbers as constants, for a model that is cloned."""
        frozen = copy.copy(self)
        frozen.shared = [pt.constant(variable.get_value()) for variable in self.shared]
        return frozen

    def as_written(self) -> list[Floats]:
        """Give the numbers that make z equal to θ."""
        zeros = np.zeros(self.shape)
        return [np.array([zeros, zeros + 1, zeros])]

    def for_likelihood(self, q: Floats, h: Floats) -> list[Floats]:
        """Give the numbers that suit a likelihood, which is stated for each element."""
        return [np.array([np.ones(self.shape), q, h])]

    def use(self, numbers: Sequence[Floats]) -> None:
        """Take the numbers that one of the two methods above gave."""
        for variable, values in zip(self.shared, numbers, strict=True):
            variable.set_value(np.asarray(values, self._dtype))

    def likelihood_gradient(self, of_model: Floats, of_prior: Floats) -> Floats:
        """Give the part of the model's gradient in θ for which q and h are to stand."""
        return of_model - of_prior

    def forward(self, value: Any, *inputs: Any) -> Any:
        effects = self.base.forward(value, *inputs) if self.base else value
        return self._standardise(effects, *self._parameters(inputs)).astype(self._dtype)

    def backward(self, value: Any, *inputs: Any) -> Any:
        effects = self._restore(value, *self._parameters(inputs)).astype(self._dtype)
        return self.base.backward(effects, *inputs) if self.base else effects

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        parameters = self._parameters(inputs)
        own = pt.log(self._mean_and_sd(*parameters)[1]).astype(self._dtype)
        own = own.sum(axis=tuple(range(own.ndim - self._event_axes, own.ndim)))
        if not self.base:
            return own
        return own + self.base.log_jac_det(self._restore(value, *parameters), *inputs)

    @property
    @abstractmethod
    def _event_axes(self) -> int:
        """The number of last axes over which the prior's log density is summed."""

    @abstractmethod
    def _mean_and_sd(self, location: Any, scale: Any) -> tuple[Any, Any]:
        """Give what each element of z is shifted and multiplied by."""

    def _standardise(self, effects: Any, location: Any, scale: Any) -> Any:
        mean, sd = self._mean_and_sd(location, scale)
        return (effects - mean) / sd

    def _restore(self, z: Any, location: Any, scale: Any) -> Any:
        mean, sd = self._mean_and_sd(location, scale)
        return mean + sd * z


class Elementwise(Rescaling):
    """For elements that are independent, once any ``base`` has taken them to the real line."""

    @property
    def _event_axes(self) -> int:
        return len(getattr(self.base, "zerosum_axes", ()))

    def _mean_and_sd(self, location: Any, scale: Any) -> tuple[Any, Any]:
        weight, q, h = self._numbers
        return _blend(weight, weight * location, scale, q, h)


class Correlated(Rescaling):
    """For normal vectors, whose scale is a Cholesky factor L.

    Each element is rescaled by its prior given those before it. That has the sd L[i, i], and a
    mean that their standardised innovations shift.
    """

    _event_axes = 1

    def _mean_and_sd(self, location: Any, scale: Any) -> tuple[Any, Any]:
        weight, q, h = self._numbers
        return _blend(weight, weight * location, _diagonal(scale), q, h)

    def _share_of_shift(self, scale: Any) -> Any:
        """Give how much of a shift in an element's prior mean its own mean follows."""
        weight, q, _ = self._numbers
        return weight / (weight + q * _diagonal(scale) ** 2)

    def _standardise(self, effects: Any, location: Any, scale: Any) -> Any:
        innovations = pt.linalg.solve_triangular(scale, effects - location, lower=True, b_ndim=1)
        shift = effects - location - _diagonal(scale) * innovations
        return super()._standardise(effects - self._share_of_shift(scale) * shift, location, scale)

    def _restore(self, z: Any, location: Any, scale: Any) -> Any:
        unshifted, share = super()._restore(z, location, scale), self._share_of_shift(scale)
        length = self.shape[-1]
        find_shift = _shift_in_turn if length <= _MOST_WRITTEN_OUT else _shift_by_solving
        return unshifted + share * find_shift(scale, unshifted - location, 1 - share, length)


def _diagonal(factor: Any) -> Any:
    return pt.diagonal(factor, axis1=-2, axis2=-1)


def _shift_in_turn(factor: Any, deviation: Any, unfollowed: Any, length: int) -> Any:
    """Give the shift of each element's prior mean, from its deviation without that shift."""
    shifts, innovations = [], []  # type: list[Any], list[Any]
    for i in range(length):
        shift = pt.zeros_like(deviation[..., i])
        for j, innovation in enumerate(innovations):
            shift = shift + factor[..., i, j] * innovation
        shifts.append(shift)
        innovations.append((deviation[..., i] - unfollowed[..., i] * shift) / factor[..., i, i])
    return pt.stack(shifts, axis=-1)


def _shift_by_solving(factor: Any, deviation: Any, unfollowed: Any, length: int) -> Any:
    """As `_shift_in_turn`, whose recursion is a triangular system."""
    diagonal = factor * pt.eye(length, dtype=factor.dtype)
    system = diagonal + unfollowed[..., None] * (factor - diagonal)
    innovations = pt.linalg.solve_triangular(system, deviation, lower=True, b_ndim=1)
    return ((factor - diagonal) * innovations[..., None, :]).sum(axis=-1)


class Walk(Rescaling):
    """For random walks, whose location is the drift of a step.

    In one basis, the precisions of the steps and of the likelihood are both diagonal, whatever the
    scale. Each coordinate there is rescaled on its own. The basis has a determinant of ±1.
    """

    _event_axes = 1

    def as_written(self) -> list[Floats]:
        zeros, length = np.zeros(self.shape), self.shape[-1]
        basis = np.broadcast_to(np.eye(length), (*self.shape, length))
        return [np.array([zeros, zeros + 1, zeros, zeros]), basis]

    def for_likelihood(self, q: Floats, h: Floats) -> list[Floats]:
        numbers, bases = (each.copy() for each in self.as_written())
        for walk in np.ndindex(self.shape[:-1]):
            numbers[:, *walk], bases[walk] = _fit_walk(q[walk], h[walk])
        return [numbers, bases]

    def likelihood_gradient(self, of_model: Floats, of_prior: Floats) -> Floats:
        # The start's own prior counts as likelihood. The steps' part of the gradient sums to zero.
        gradient = of_model - of_prior
        gradient[..., 0] += of_prior.sum(axis=-1)
        return gradient

    def _mean_and_sd(self, location: Any, scale: Any) -> tuple[Any, Any]:
        weight, q, h, rise = self._numbers
        return _blend(weight, rise * location, scale, q, h)

    def _standardise(self, effects: Any, location: Any, scale: Any) -> Any:
        coordinates = pt.linalg.solve(self.shared[1], effects, b_ndim=1)
        return super()._standardise(coordinates, location, scale)

    def _restore(self, z: Any, location: Any, scale: Any) -> Any:
        basis, coordinates = self.shared[1], super()._restore(z, location, scale)
        if coordinates.ndim == 1:
            return basis @ coordinates
        return (basis * coordinates[..., None, :]).sum(axis=-1)


def _fit_walk(q: Floats, h: Floats) -> tuple[Floats, Floats]:
    """Give one walk's numbers for each coordinate, and its basis."""
    q = q if q.any() else np.eye(q.size)[0]  # Something must hold the walk's level.
    differences = np.diff(np.eye(q.size), axis=0)
    steps = differences.T @ differences
    _, basis = linalg.eigh(steps, q.mean() * steps + np.diag(q))
    basis /= np.exp(np.linalg.slogdet(basis)[1] / q.size)
    weight = (np.diff(basis, axis=0) ** 2).sum(axis=0)
    return np.array([weight, q @ basis**2, h @ basis, basis[-1] - basis[0]]), basis
