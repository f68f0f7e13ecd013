"""The rescaling of a Gaussian random walk."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import linalg

from mcmc_tailse._adapters.pymc.rescaling.transforms import Blend, blend
from mcmc_tailse._types import Floats


class Walk(Blend):
    """For random walks, whose location is the drift of a step.

    In one basis, the precisions of the steps and of the likelihood are both diagonal, whatever the
    scale. Each coordinate there is rescaled on its own. The basis has a determinant of ±1.
    """

    def as_written(self) -> list[Floats]:
        zeros, length = np.zeros(self.shape), self.shape[-1]
        basis = np.broadcast_to(np.eye(length), (*self.shape, length))
        return [zeros, zeros + 1, zeros, zeros, basis]

    def for_likelihood(self, q: Floats, h: Floats) -> list[Floats]:
        numbers, bases = np.empty((4, *self.shape)), np.empty((*self.shape, self.shape[-1]))
        for walk in np.ndindex(self.shape[:-1]):
            numbers[:, *walk], bases[walk] = _fit_walk(q[walk], h[walk])
        return [*numbers, bases]

    def likelihood_gradient(self, of_model: Floats, of_prior: Floats) -> Floats:
        # The start's own prior counts as likelihood. The steps' part of the gradient sums to zero.
        gradient = of_model - of_prior
        gradient[..., 0] += of_prior.sum(axis=-1)
        return gradient

    def _mean_and_sd(self, location: Any, scale: Any) -> tuple[Any, Any]:
        weight, q, h, rise, _ = self._numbers
        return blend(weight, rise * location, scale, q, h)

    def _standardise(self, effects: Any, location: Any, scale: Any) -> Any:
        coordinates = pt.linalg.solve(self._numbers[-1], effects, b_ndim=1)
        return super()._standardise(coordinates, location, scale)

    def _restore(self, z: Any, location: Any, scale: Any) -> Any:
        basis, coordinates = self._numbers[-1], super()._restore(z, location, scale)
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
