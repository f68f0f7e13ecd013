"""Matrix autocovariances, and the VAR(1) coloring model. Draws are (parameter, chain, draw)."""

import math
from dataclasses import dataclass

import numpy as np

from mcmc_tailse._types import Floats


def cross_products(left: Floats, right: Floats) -> Floats:
    """Sum left[i] * right[j] over chains and draws."""
    return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T


def window_sum(draws: Floats, weights: Floats) -> Floats:
    """Sum weights[|k|] Gamma[k] over lags of both signs, for centred draws.

    Smoothing the draws first needs one matrix product, however many lags there are.
    """
    from scipy import fft

    n = draws.shape[2]
    size = fft.next_fast_len(n + weights.size, real=True)
    response = 2 * fft.rfft(weights, size).real - weights[0]
    smoothed = fft.irfft(fft.rfft(draws, size) * response, size)[..., :n]
    total = cross_products(draws, smoothed) / draws[0].size
    return np.asarray((total + total.T) / 2)


@dataclass(frozen=True)
class VectorAR:
    """The model x[t] = phi x[t-1] + e[t], whose lag-k autocovariance is phi^k gamma."""

    phi: Floats
    gamma: Floats

    def moment(self, power: int) -> Floats:
        """Sum |k|^power Gamma[k] over every integer k."""
        rest = np.eye(len(self.phi)) - self.phi
        sums = [np.linalg.solve(rest, self.gamma)]
        for r in range(1, power + 1):
            lower = sum(math.comb(r, i) * sums[i] for i in range(r))
            sums.append(np.linalg.solve(rest, self.phi @ lower))
        return np.asarray(sums[-1] + sums[-1].T - (self.gamma if power == 0 else 0))

    def window_sum(self, weights: Floats) -> Floats:
        """Sum weights[|k|] Gamma[k] over lags of both signs."""
        total, lagged = weights[0] / 2 * self.gamma, self.gamma
        for weight in weights[1:]:
            lagged = self.phi @ lagged
            total = total + weight * lagged
            if np.abs(lagged).max() < 1e-20:
                break
        return np.asarray(total + total.T)

    def residuals(self, draws: Floats) -> Floats:
        """Return the innovations, which have one draw fewer."""
        return draws[..., 1:] - np.tensordot(self.phi, draws[..., :-1], 1)

    def recolor(self, matrix: Floats) -> Floats:
        """Turn a long-run covariance of the innovations into that of the draws."""
        inverse = np.linalg.inv(np.eye(len(self.phi)) - self.phi)
        return np.asarray(inverse @ matrix @ inverse.T)


def fit_vector_ar(draws: Floats) -> VectorAR:
    """Fit centred draws by Yule-Walker, which always gives a stationary model."""
    gamma = cross_products(draws, draws) / draws[0].size
    lag_one = cross_products(draws[..., 1:], draws[..., :-1]) / draws[0].size
    return VectorAR(np.linalg.solve(gamma, lag_one.T).T, gamma)
