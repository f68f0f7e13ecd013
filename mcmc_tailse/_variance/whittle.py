"""Batched ARMA fits by Whittle's likelihood."""

import numpy as np

from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.series import CentredSeries
from mcmc_tailse._variance.yule_walker import yule_walker

_MOST_STEPS = 500
_MOST_HALVINGS = 30
# Stop when a step lowers the deviance per draw by less than this.
_TOLERANCE = 1e-10


def fit_arma(series: CentredSeries, p: int, q: int) -> tuple[Floats, Floats, Flags]:
    """Return the AR and MA coefficients, (parameter, coefficient), and which fits settled.

    Fisher scoring starts from the Yule-Walker fit. Each step is halved until it raises the
    likelihood and leaves the model stationary and invertible.
    """
    power = _periodogram(series)
    share = np.full(series.draws + 1, 1 / series.draws)
    share[[0, -1]] /= 2  # Every other frequency stands for its mirror image too.
    angles = np.outer(np.arange(1, max(p, q) + 1), np.linspace(0, np.pi, series.draws + 1))
    waves = np.exp(1j * angles)

    def filters(terms: Floats) -> tuple[Floats, Floats, Floats]:
        below, above = 1 - terms[:, :p] @ waves[:p], 1 + terms[:, p:] @ waves[:q]
        return below, above, (above.real**2 + above.imag**2) / (below.real**2 + below.imag**2)

    def deviance(terms: Floats, power: Floats) -> Floats:
        # The second term vanishes except near a unit root, where it stops a pole from
        # swallowing one frequency for free.
        spectrum = filters(terms)[2]
        return np.log((power / spectrum) @ share) + np.log(spectrum) @ share

    terms = np.zeros((series.parameters, p + q))
    terms[:, :p] = yule_walker(series.autocorrelations(p + 1))[0][:, p]
    active, best = np.arange(series.parameters), deviance(terms, power)
    for _ in range(_MOST_STEPS):
        below, above, spectrum = filters(terms[active])
        excess = power[active] / spectrum
        excess = excess / (excess @ share)[:, None] - 1
        slopes = np.hstack([(waves[:p] / below[:, None]).real, (waves[:q] / above[:, None]).real])
        information = 2 * (slopes * share) @ slopes.mT
        # Near a unit root the information is huge, and a fixed ridge would be rounded away.
        information += (1e-6 + 1e-12 * information.max(axis=(1, 2), keepdims=True)) * np.eye(p + q)
        step = np.linalg.solve(information, slopes @ (excess * share)[..., None])[..., 0]

        before, trying = best.copy(), active
        for _ in range(_MOST_HALVINGS):
            trial = terms[trying] + step
            deviances = deviance(trial, power[trying])
            taken = (
                (deviances < best[trying]) & _is_stable(trial[:, :p]) & _is_stable(-trial[:, p:])
            )
            terms[trying[taken]], best[trying[taken]] = trial[taken], deviances[taken]
            trying, step = trying[~taken], step[~taken] / 2
            if not trying.size:
                break
        active = np.flatnonzero(before - best > _TOLERANCE)
        if not active.size:
            break
    return terms[:, :p], terms[:, p:], ~np.isin(np.arange(series.parameters), active)


def _periodogram(series: CentredSeries) -> Floats:
    """Average over chains, at n + 1 frequencies from 0 to pi."""
    spectrum = np.fft.rfft(series.standardised(), 2 * series.draws)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    # Centring cuts a notch at frequency zero, which a moving-average root would chase to 1.
    notch = np.abs(np.fft.rfft(np.ones(series.draws), 2 * series.draws) / series.draws) ** 2
    return np.asarray(power + power[:, 2:5].mean(axis=1, keepdims=True) * notch / series.chains)


def _is_stable(ar: Floats) -> Flags:
    """Run Levinson's recursion backwards: every partial autocorrelation must be inside 1."""
    stable = np.ones(len(ar), dtype=bool)
    while ar.shape[1]:
        partial = ar[:, -1:]
        stable &= np.abs(partial[:, 0]) < 1 - 1e-8
        ar = (ar[:, :-1] + partial * ar[:, -2::-1]) / (1 - partial**2)
    return stable
