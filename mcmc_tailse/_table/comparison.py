"""Compare fits by their leave-one-out elpd, with a Monte Carlo error for each number."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from mcmc_tailse._diagnostics.loo import Loo, errors_of_sums, leave_one_out
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.fits import Fits
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.log_likelihood import observed_values, open_log_likelihood
from mcmc_tailse._messages import about, readable, warn
from mcmc_tailse._stopping.measure.estimates import Estimates
from mcmc_tailse._table.fit import CAUTION
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.estimate import Estimator


@dataclass(frozen=True)
class Comparison:
    """An entry for each fit. The best has a difference of 0, and no standard error of that."""

    elpd: Estimates
    difference: Estimates
    standard_error: Estimates  # of the difference, over other data
    cautions: list[str]  # empty where nothing speaks against the elpd

    @property
    def could_be_best(self) -> Flags:
        """Flag the fits that only Monte Carlo error may have put behind the best."""
        return np.asarray(np.abs(self.difference.values) < 2 * self.difference.errors)

    def rows(self) -> dict[str, Estimates]:
        """Name the numbers as R's loo does. One fit has no differences."""
        rows = {"elpd": self.elpd, "elpd_diff": self.difference, "se_diff": self.standard_error}
        return rows if len(self.cautions) > 1 else {"elpd": self.elpd}


def compare(
    fits: Fits,
    burn_ins: Mapping[Hashable, int],
    var_name: str | None,
    layout: Layout,
    estimator: Estimator,
) -> Comparison:
    """Read each fit's log likelihood, and warn where its elpd cannot be trusted."""
    terms = {}
    for name, data in fits.items():
        with about(name):
            terms[name] = open_log_likelihood(data, var_name, layout).after(burn_ins[name])
    _require_same_observations(fits, terms)
    loos = [leave_one_out(draws, estimator) for draws in terms.values()]
    cautions = [
        loo.trouble and readable(f"The elpd cannot be trusted: {loo.trouble}.") for loo in loos
    ]
    for name, loo, caution in zip(fits, loos, cautions, strict=True):
        if caution:
            with about(name):
                warn(f"{caution} {loo.remedy}")

    elpds, errors = np.array([(loo.elpd, loo.error) for loo in loos]).T
    best = int(np.nan_to_num(elpds, nan=-np.inf).argmax())
    # The fits were sampled apart, so their errors are independent.
    of_differences = np.where(np.arange(len(loos)) == best, 0, np.hypot(errors, errors[best]))
    return Comparison(
        elpd=Estimates.continuous(elpds, errors),
        difference=Estimates.continuous(elpds - elpds[best], of_differences),
        standard_error=_standard_errors(loos, list(terms.values()), best, estimator),
        cautions=[caution and CAUTION + caution for caution in cautions],
    )


def _require_same_observations(fits: Fits, terms: Mapping[Hashable, Draws]) -> None:
    """A difference pairs the observations by their places."""
    first, *others = fits
    for other in others:
        both = f"The elpds of {first!r} and {other!r} cannot be compared"
        if (sizes := (terms[first].size, terms[other].size))[0] != sizes[1]:
            raise ValueError(f"{both}: they are of {sizes[0]:,} and {sizes[1]:,} observations.")
    observed = {name: observed_values(fits[name], terms[name]) for name in fits}
    known = [name for name in fits if np.size(observed[name]) == terms[name].size > 1]
    for other in known[1:]:
        if not np.allclose(observed[known[0]], observed[other], 1e-5, 0, equal_nan=True):
            raise ValueError(
                f"The elpds of {known[0]!r} and {other!r} cannot be compared: their observed_data "
                "differ, in values or in order. Fit both to the same outcome, on the same scale."
            )


def _standard_errors(
    loos: list[Loo], terms: list[Draws], best: int, estimator: Estimator
) -> Estimates:
    """To first order, each is a weighted sum of two fits' pointwise elpds, and has its error."""
    gaps = np.array([loo.pointwise - loos[best].pointwise for loo in loos])
    gaps -= gaps.mean(axis=1, keepdims=True)
    values: Floats = np.sqrt((gaps**2).sum(axis=1))  # as in az.compare
    values[best], errors = np.nan, np.zeros(len(loos))
    if rivals := np.flatnonzero(values > 0).tolist():
        factors = gaps[rivals] / values[rivals, None]
        of_best = errors_of_sums(terms[best], factors, estimator)
        for rival, row, error in zip(rivals, factors, of_best, strict=True):
            (own,) = errors_of_sums(terms[rival], row[None], estimator)
            errors[rival] = math.hypot(own, error)
    return Estimates.continuous(values, np.where(np.isnan(values), np.nan, errors))
