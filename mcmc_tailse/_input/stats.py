"""What a sampler records about itself, under the names that each sampler uses."""

from collections.abc import Collection, Hashable

import numpy as np

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.keys import plain

LOG_DENSITY = ("lp", "logp", "lp__", "minuslogpost")
DIVERGING = ("diverging", "divergent__")
AT_MAX_DEPTH = ("reached_max_treedepth", "maxdepth_reached")
USED = (*LOG_DENSITY, *DIVERGING, *AT_MAX_DEPTH)
# Other names end in two underscores too, such as PyMC's transformed parameters.
STAN_COLUMNS = (
    *("lp__", "accept_stat__", "stepsize__", "treedepth__", "n_leapfrog__", "divergent__"),
    *("energy__", "int_time__", "log_p__", "log_g__", "lp_approx__", "path__"),
)
KEPT = (*USED, *STAN_COLUMNS)


def is_cobaya(names: Collection[Hashable]) -> bool:
    """Whether these are the columns of one of Cobaya's chains."""
    return {"weight", "minuslogpost"} <= set(map(plain, names))


def is_cobaya_stat(name: Hashable) -> bool:
    """Whether one of Cobaya's columns is a part of the log density."""
    return str(name).partition("__")[0] in ("minuslogpost", "minuslogprior", "chi2")


def count_flagged(draws: Draws, names: Collection[str]) -> int | None:
    """Count the transitions that a statistic flags; None if the sampler has no such thing."""
    counts = [np.nansum(np.asarray(v.values)) for v in draws.stats if v.name in names]
    return int(sum(counts)) if counts else None
