"""Batched ARMA fits by Whittle's likelihood."""

import numpy as np

from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.batch import Batch
from mcmc_tailse._variance.yule_walker import yule_walker

_MOST_STEPS = 500
_MOST_HALVINGS = 30
# Stop when a step gains less than this in the log innovation variance.
_TOLERANCE = 1e-10


def fit_arma(batch: Batch, p: int, q: int) -> tuple[Floats, Floats, Flags]:
    """Return the AR and MA coefficients, (parameter, coefficient), and which fits settled.

    Gauss-Newton steps start from the Yule-Walker fit, and are halved until they lower the
    innovation variance and leave the model stationary and invertible.
    """
    spectrum = np.fft.rfft(batch.standardised(), 2 * batch.draws)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    power[:, [0, -1]] /= 2  # Every other frequency stands for its mirror image too.
    angles = np.outer(np.arange(1, max(p, q) + 1), np.linspace(0, np.pi, batch.draws + 1))
    waves = np.exp(1j * angles)

    def filters(terms: Floats) -> tuple[Floats, Floats]:
        return 1 - terms[:, :p] @ waves[:p], 1 + terms[:, p:] @ waves[:q]

    def residual_power(terms: Floats, power: Floats) -> Floats:
        below, above = filters(terms)
        return power * (below.real**2 + below.imag**2) / (above.real**2 + above.imag**2)

    terms = np.zeros((batch.parameters, p + q))
    terms[:, :p] = yule_walker(batch.autocorrelations(p + 1))[0][:, p]
    active = np.arange(batch.parameters)
    for _ in range(_MOST_STEPS):
        now, residual = terms[active], residual_power(terms[active], power[active])
        error = residual.sum(axis=1)
        below, above = filters(now)
        slopes = np.concatenate([waves[:p] / below[:, None], waves[:q] / above[:, None]], axis=1)
        weighted = slopes * (residual / error[:, None])[:, None]
        information = (weighted @ slopes.conj().mT).real + 1e-6 * np.eye(p + q)
        step = np.linalg.solve(information, weighted.real.sum(axis=2, keepdims=True))[..., 0]

        gain, trying = np.zeros(active.size), np.arange(active.size)
        for _ in range(_MOST_HALVINGS):
            trial = now[trying] + step[trying]
            better = np.log(error[trying] / residual_power(trial, power[active[trying]]).sum(1))
            taken = (better > 0) & _is_stable(trial[:, :p]) & _is_stable(-trial[:, p:])
            terms[active[trying[taken]]], gain[trying[taken]] = trial[taken], better[taken]
            trying, step = trying[~taken], step / 2
            if not trying.size:
                break
        active = active[gain > _TOLERANCE]
        if not active.size:
            break
    return terms[:, :p], terms[:, p:], ~np.isin(np.arange(batch.parameters), active)


def _is_stable(ar: Floats) -> Flags:
    """Run Levinson's recursion backwards: every partial autocorrelation must be inside 1."""
    stable = np.ones(len(ar), dtype=bool)
    while ar.shape[1]:
        partial = ar[:, -1:]
        stable &= np.abs(partial[:, 0]) < 1 - 1e-8
        ar = (ar[:, :-1] + partial * ar[:, -2::-1]) / (1 - partial**2)
    return stable
