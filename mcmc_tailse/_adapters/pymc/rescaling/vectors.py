"""The rescaling of normal vectors, and of the Cholesky factor of their covariance."""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt

from mcmc_tailse._adapters.pymc.rescaling.transforms import Blend, Rescaling

# Up to this length a vector's recursion is written out, which is far quicker than a solver for
# each of many short vectors.
_MOST_WRITTEN_OUT = 6


class Correlated(Blend):
    """For normal vectors, whose scale is a Cholesky factor L.

    Each element is rescaled by its prior given those before it. That has the sd L[i, i], and a
    mean that their standardised innovations shift.
    """

    def _mean_and_sd(self, location: Any, scale: Any) -> tuple[Any, Any]:
        return super()._mean_and_sd(location, _diagonal(scale))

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
    shifts: list[Any] = []
    innovations: list[Any] = []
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


class PackedFactor(Rescaling):
    """For the factor from ``LKJCholeskyCov``, which has a funnel of its own.

    PyMC samples each row's entries as they are, though all shrink with that row's sd. Here z has
    the log of the sd in the place of the diagonal entry, and the arcsinh of each other entry's
    ratio to the diagonal one.
    """

    def _layout(self) -> tuple[Any, Any, Any]:
        """Flag the entries off the diagonal, the pairs in one row, and each entry's diagonal."""
        rows, columns = np.tril_indices(math.isqrt(2 * self.shape[-1]))
        same_row = rows[:, None] == rows
        flags = rows != columns, same_row, same_row & (rows == columns)
        off_diagonal, same_row, own_diagonal = (each.astype(self._dtype) for each in flags)
        return off_diagonal, same_row, own_diagonal

    def _ratios_and_log_diagonal(self, z: Any) -> tuple[Any, Any]:
        off_diagonal, same_row, own_diagonal = self._layout()
        ratios = pt.sinh(off_diagonal * z)
        log_sd = (own_diagonal * z).sum(axis=-1)
        return ratios, log_sd - pt.log1p((same_row * ratios**2).sum(axis=-1)) / 2

    def _standardise(self, effects: Any, location: Any, scale: Any) -> Any:
        off_diagonal, same_row, own_diagonal = self._layout()
        log_diagonal = (own_diagonal * effects).sum(axis=-1)
        ratios = off_diagonal * effects / pt.exp(log_diagonal)
        log_sd = log_diagonal + pt.log1p((same_row * ratios**2).sum(axis=-1)) / 2
        return pt.arcsinh(ratios) + (1 - off_diagonal) * log_sd

    def _restore(self, z: Any, location: Any, scale: Any) -> Any:
        ratios, log_diagonal = self._ratios_and_log_diagonal(z)
        return ratios * pt.exp(log_diagonal) + (1 - self._layout()[0]) * log_diagonal

    def _log_jacobian(self, z: Any, location: Any, scale: Any) -> Any:
        ratios, log_diagonal = self._ratios_and_log_diagonal(z)
        return self._layout()[0] * log_diagonal + pt.log1p(ratios**2) / 2
