"""Parameters that say whether something happened. Their mean is a probability."""

from dataclasses import dataclass

import numpy as np

from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.estimands import ESS, MCSE
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._stopping.measure.estimates import Estimates, find_events
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.measure.slow_parts import recorded_variables
from mcmc_tailse._stopping.measure.slowness import survey
from mcmc_tailse._table.direction import is_nearly_certain, lower_bound
from mcmc_tailse._types import Flags, Floats

_SLOWEST = 4  # parameters, whose ESS is worked out


@dataclass(frozen=True)
class Events:
    """An entry for each parameter. The numbers are NaN for those that are no events."""

    probabilities: Estimates
    ess: Floats
    # For an event too rare to have an error, a 95% upper bound; for one too common, a lower one.
    bounds: Floats
    taken_as_independent: bool  # whether a bound had no other draws to take its ESS from

    @property
    def flags(self) -> Flags:
        """Flag the events."""
        return np.isfinite(self.probabilities.values)


def measure_events(measures: Measures, widening: Floats) -> Events | None:
    """Give None if there are none. ``widening`` is a factor on each error."""
    draws = measures.draws
    if not (flags := find_events(draws)).any():
        return None
    job = Job(
        lambda screened: {"share": screened.mean, "error": MCSE["mean"](screened)},
        ["share", "error"],
        measures.estimator,
    )
    counted, total = records(job, draws.only(flags)), draws.chains * draws.length
    share, error = np.full((2, draws.size), np.nan)
    share[flags], error[flags] = counted["share"], counted["error"] * widening[flags]
    ess = share * (1 - share) / error**2
    likelier = np.maximum(share, 1 - share)
    is_bound = is_nearly_certain(likelier, np.fmin(ess, total))
    # A few sightings cannot show how they cluster, so the run's slowest variable must.
    of_run = _least_ess(measures) if is_bound.any() else np.nan
    ess = np.where(is_bound, np.fmin(np.fmin(ess, of_run), total), ess)
    bound = lower_bound(likelier, ess)
    return Events(
        probabilities=Estimates.continuous(share, np.where(is_bound, np.nan, error)),
        ess=ess,
        bounds=np.where(is_bound, np.where(share > 0.5, bound, 1 - bound), np.nan),
        taken_as_independent=bool(is_bound.any() and np.isnan(of_run)),
    )


def _least_ess(measures: Measures) -> float:
    """Give NaN if nothing that was recorded varies."""
    recorded = recorded_variables(measures.recorded)
    surveyed, _ = survey(recorded, None, measures.estimator)
    times = np.where((surveyed["constant"] == 0) & ~find_events(recorded), surveyed["slowness"], 0)
    slowest = np.zeros(recorded.size, bool)
    slowest[np.argsort(-np.nan_to_num(times))[:_SLOWEST]] = True
    job = Job(lambda screened: ESS["bulk"](screened, None), ["ess"], measures.estimator)
    return float(np.fmin.reduce(records(job, recorded.only(slowest))["ess"]))
