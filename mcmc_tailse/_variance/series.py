"""A batch of centred series, and their autocorrelations on demand."""

from functools import cached_property

import numpy as np

from mcmc_tailse._jit import compiled, inner
from mcmc_tailse._types import Flags, Floats, Ints

# Direct sums cost one pass per lag; past this many lags an FFT of them all is cheaper.
_MOST_DIRECT_LAGS = 492
_FIRST_LAGS = 32
_TILE = 1024  # draws that stay in the first-level cache while every lag is summed
STRIDE = 12  # lags summed in one pass
_LEAD = 2  # draws before a tile that its sums need


class CentredSeries:
    """Series with axes (parameter, chain, draw), each parameter centred on its grand mean.

    A constant parameter has a ``variance`` of NaN and a harmless stand-in for its draws.
    Estimators work in units of ``variance``, so they need no special case for it.
    """

    def __init__(self, values: Floats) -> None:
        self.parameters, self.chains, self.draws = values.shape
        self.total = self.chains * self.draws
        self.centred = np.empty(values.shape)
        self.mean, self._spread = np.empty((2, self.parameters))
        flat = (self.parameters, self.total)
        _centre(
            np.ascontiguousarray(values, dtype=float).reshape(flat),
            self.centred.reshape(flat),
            self.mean,
            self._spread,
        )
        self.constant: Flags = ~(self._spread > 0)
        self.variance: Floats = np.where(self.constant, np.nan, self._spread)
        if self.constant.any():
            self.centred[self.constant] = -1 / self.total
            self.centred[self.constant, 0, 0] += 1
            self._spread[self.constant] = 1 / self.total
        self._rho = np.zeros((self.parameters, 0))
        self._known = np.zeros(self.parameters, dtype=np.int64)

    @property
    def sample_variance(self) -> Floats:
        """The variance with divisor N - 1."""
        return self.variance * self.total / (self.total - 1)

    def standardised(self) -> Floats:
        """Return the draws with mean 0 and variance 1."""
        return self.centred / np.sqrt(self._spread)[:, None, None]

    @cached_property
    def higher_moments(self) -> tuple[Floats, Floats]:
        """The skewness and the kurtosis."""
        third, fourth = np.empty((2, self.parameters))
        _sum_powers(self.centred.reshape(self.parameters, -1), third, fourth)
        return third / self.total / self.variance**1.5, fourth / self.total / self.variance**2

    def autocorrelations(self, lags: int | Ints) -> Floats:
        """Return (parameter, lag) from lag 0, averaged over chains, with divisor n.

        ``lags`` is a count, or a count for each parameter. A row is valid up to its own
        count only. Lags beyond the chains' length are zero.
        """
        width = int(np.max(lags))
        wanted = np.minimum(lags, self.draws)
        missing = wanted > self._known
        if missing.any():
            wanted = np.where(missing, -(-wanted // STRIDE) * STRIDE, self._known)
            by_fft = missing & (wanted > _MOST_DIRECT_LAGS)
            self._widen(max(int(wanted.max()), self.draws if by_fft.any() else 0))
            if by_fft.any():
                self._rho[by_fft, : self.draws] = _by_fft(self.centred[by_fft])
                self._known[by_fft] = wanted[by_fft] = self.draws
            _add_lags(self.centred, self._spread * self.total, self._known, wanted, self._rho)
            self._known = wanted
        self._widen(width)
        return self._rho[:, :width]

    def _widen(self, width: int) -> None:
        if width > self._rho.shape[1]:
            wider = np.zeros((self.parameters, width))
            wider[:, : self._rho.shape[1]] = self._rho
            self._rho = wider

    def first_low_pair(self, floor: Floats, last: int) -> Ints:
        """Find the first j with rho[2j] + rho[2j+1] <= floor[:, j > 0], or else ``last``."""
        first_lags = np.full(self.parameters, -1)
        pairs = min(_FIRST_LAGS // 2, last + 1)
        while (searching := first_lags < 0).any():
            rho = self.autocorrelations(np.where(searching, 2 * pairs, 0))
            sums = rho[:, ::2] + rho[:, 1::2]
            low = sums <= floor[:, 1:]
            low[:, 0] = sums[:, 0] <= floor[:, 0]
            low[:, last:] = True
            first_lags = np.where(searching & low.any(axis=1), low.argmax(axis=1), first_lags)
            pairs = min(pairs + max(pairs // 2, _FIRST_LAGS // 2), last + 1)
        return first_lags

    @cached_property
    def reach(self) -> Ints:
        """The lag at which Geyer's initial positive sequence ends; at least 2."""
        # Rounding must not decide the sign of a sum that is exactly zero, as counts can give.
        floor = np.full((self.parameters, 2), 1e-12)
        return np.maximum(2 * self.first_low_pair(floor, self.draws // 2), 2)

    def discounted_sums(self, discounts: Floats) -> Floats:
        """Return (parameter, discount): the sum over all k >= 1 of discount^(k-1) rho[k]."""
        sums = np.empty((self.parameters, discounts.size))
        _sum_discounted_products(self.centred, discounts, sums)
        return sums / (self._spread * self.total)[:, None]


def _by_fft(centred: Floats) -> Floats:
    from scipy import fft

    draws = centred.shape[-1]
    size = fft.next_fast_len(2 * draws, real=True)
    power = np.zeros((len(centred), size // 2 + 1))
    for chain in range(centred.shape[1]):
        spectrum = fft.rfft(centred[:, chain], size)
        power += spectrum.real**2 + spectrum.imag**2
    products: Floats = fft.irfft(power, size)[:, :draws]
    return products / products[:, :1]


@compiled
def _centre(values: Floats, centred: Floats, mean: Floats, variance: Floats) -> None:
    size = values.shape[1]
    for row in range(values.shape[0]):
        # Measuring from the first draw keeps digits under a large offset, and makes
        # the variance of a constant exactly zero.
        origin, shift, squares = values[row, 0], 0.0, 0.0
        for i in range(size):
            centred[row, i] = values[row, i] - origin
            shift += centred[row, i]
        shift /= size
        for i in range(size):
            centred[row, i] -= shift
            squares += centred[row, i] ** 2
        mean[row], variance[row] = origin + shift, squares / size


@compiled
def _sum_powers(centred: Floats, third: Floats, fourth: Floats) -> None:
    for row in range(centred.shape[0]):
        cubes, fourths = 0.0, 0.0
        for i in range(centred.shape[1]):
            cubes += centred[row, i] ** 3
            fourths += centred[row, i] ** 4
        third[row], fourth[row] = cubes, fourths


@compiled
def _add_lags(centred: Floats, norm: Floats, known: Ints, wanted: Ints, rho: Floats) -> None:
    """Fill each row of ``rho`` from its ``known`` count of lags to its ``wanted`` one."""
    draws = centred.shape[2]
    padded = np.empty(_LEAD + _TILE + _MOST_DIRECT_LAGS)
    for row in range(centred.shape[0]):
        if wanted[row] == known[row]:
            continue
        for chain in range(centred.shape[1]):
            for start in range(0, draws, _TILE):
                size = min(_TILE, draws - start)
                tile = _window(
                    centred[row, chain], start - _LEAD, _LEAD + size + wanted[row], padded
                )
                for lag in range(known[row], wanted[row], STRIDE):
                    _add_twelve_lags(tile, tile[_LEAD + lag :], size, 1 / norm[row], rho[row, lag:])
        rho[row, 0] = 1.0


@inner
def _window(series: Floats, first: int, size: int, scratch: Floats) -> Floats:
    """Give ``size`` draws from ``first`` on, with zeros for those beyond either end."""
    inside = series[max(first, 0) : first + size]
    if inside.size == size:
        return inside
    scratch[:size] = 0.0
    shifted = scratch[max(-first, 0) :]
    for i in range(inside.size):
        shifted[i] = inside[i]
    return scratch


@inner
def _add_twelve_lags(earlier: Floats, later: Floats, size: int, weight: float, out: Floats) -> None:
    """Pair the draws 0, 1 and 2 steps back with those 0, 3, 6 and 9 on, which takes seven loads."""
    # Written as earlier[i + 1] and so on, the loop is ten times slower under Numba 0.65.
    x0, x1, x2 = earlier[2:], earlier[1:], earlier
    y0, y3, y6, y9 = later, later[3:], later[6:], later[9:]
    # Named sums stay in vector registers.
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = s10 = s11 = 0.0
    for i in range(size):
        s0, s1, s2 = s0 + x0[i] * y0[i], s1 + x1[i] * y0[i], s2 + x2[i] * y0[i]
        s3, s4, s5 = s3 + x0[i] * y3[i], s4 + x1[i] * y3[i], s5 + x2[i] * y3[i]
        s6, s7, s8 = s6 + x0[i] * y6[i], s7 + x1[i] * y6[i], s8 + x2[i] * y6[i]
        s9, s10, s11 = s9 + x0[i] * y9[i], s10 + x1[i] * y9[i], s11 + x2[i] * y9[i]
    for k, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11)):
        out[k] += weight * total


@compiled
def _sum_discounted_products(centred: Floats, discounts: Floats, sums: Floats) -> None:
    # Local arrays cannot overlap the arguments, which saves a check in the inner loop.
    rates, pasts, totals = discounts.copy(), np.empty(discounts.size), np.empty(discounts.size)
    for row in range(centred.shape[0]):
        totals[:] = 0.0
        for chain in range(centred.shape[1]):
            series = centred[row, chain]
            pasts[:] = 0.0
            # The recursion in time is serial, so the loop over discounts is the one that
            # vectorises. Taking eight draws in each pass keeps its work in registers.
            for octet in range(series.size // 8):
                i = 8 * octet
                x0, x1, x2, x3 = series[i], series[i + 1], series[i + 2], series[i + 3]
                x4, x5, x6, x7 = series[i + 4], series[i + 5], series[i + 6], series[i + 7]
                for j in range(rates.size):
                    rate, past, total = rates[j], pasts[j], totals[j]
                    total, past = total + x0 * past, rate * past + x0
                    total, past = total + x1 * past, rate * past + x1
                    total, past = total + x2 * past, rate * past + x2
                    total, past = total + x3 * past, rate * past + x3
                    total, past = total + x4 * past, rate * past + x4
                    total, past = total + x5 * past, rate * past + x5
                    total, past = total + x6 * past, rate * past + x6
                    total, past = total + x7 * past, rate * past + x7
                    pasts[j], totals[j] = past, total
            for x in series[series.size // 8 * 8 :]:
                for j in range(rates.size):
                    totals[j] += x * pasts[j]
                    pasts[j] = rates[j] * pasts[j] + x
        for j in range(rates.size):
            sums[row, j] = totals[j]
