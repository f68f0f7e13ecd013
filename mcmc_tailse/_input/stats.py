"""What a sampler records about itself, under the names that each sampler uses."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from mcmc_tailse._input.chains import IMPORTANCE
from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._input.keys import plain
from mcmc_tailse._messages import spell

LOG_DENSITY = ("lp", "logp", "lp__", "minuslogpost")
DIVERGING = ("diverging", "divergent__", "numerical_error")
AT_MAX_DEPTH = ("reached_max_treedepth", "maxdepth_reached")
USED = (*LOG_DENSITY, *DIVERGING, *AT_MAX_DEPTH)
# Other names end in two underscores too, such as PyMC's transformed parameters.
STAN_COLUMNS = (
    *("lp__", "accept_stat__", "stepsize__", "treedepth__", "n_leapfrog__", "divergent__"),
    *("energy__", "int_time__", "log_p__", "log_g__", "lp_approx__", "path__"),
)
KEPT = (*USED, *STAN_COLUMNS)


def cobaya_weights(names: Collection[Hashable]) -> Hashable | None:
    """Name the column of repeat counts, if these are the columns of one of Cobaya's chains."""
    by_plain = {plain(name): name for name in names}
    return by_plain.get("weight") if "minuslogpost" in by_plain else None


def with_own_columns_apart(draws: Draws, weighted: bool) -> Draws:
    """Make statistics of the columns in which Stan and Cobaya describe their own work."""
    names = [variable.name for variable in draws.variables]
    if ".log_weight" in names:
        raise ValueError(f"The draws have a '.log_weight' column. {IMPORTANCE}")
    if {"minuslogpost", "minuslogprior", "chi2"} <= set(names):
        _refuse_heated({v.name: v.values for v in draws.variables})
    if "minuslogpost" in names and weighted:
        parts = ("minuslogpost", "minuslogprior", "chi2")
        draws = draws.set_apart([k for k in names if str(k).partition("__")[0] in parts])
    elif "minuslogpost" in names and (name := cobaya_weights(names)):
        doubt = Doubt(
            "the rows' repeat counts were not applied",
            f"Each row was counted once, but {name!r} looks like Cobaya's repeat count, and "
            f"without it the estimates are biased. Use {spell('read_draws', weights=name)}.",
        )
        draws = draws.with_doubts(doubt)
    return draws.set_apart(STAN_COLUMNS)


def _refuse_heated(columns: dict[Hashable, Any]) -> None:
    """Cobaya divides the log posterior by the temperature, but not its two parts."""
    post, prior, chi2 = (
        np.asarray(columns[k])[:, :100] for k in ("minuslogpost", "minuslogprior", "chi2")
    )
    with np.errstate(all="ignore"):
        ratios = (prior + chi2 / 2) / post
    if (
        ratios.size
        and abs((heat := np.median(ratios)) - 1) > 0.01
        and np.allclose(ratios, heat, 0.01)
    ):
        raise ValueError(
            f"Cobaya sampled this chain at temperature {heat:.3g}, so its draws are not the "
            "posterior's. Sample at temperature 1."
        )


def count_flagged(draws: Draws, names: Collection[str]) -> int | None:
    """Count the transitions that a statistic flags; None if the sampler has no such thing."""
    counts = [np.nansum(np.asarray(v.values)) for v in draws.stats if v.name in names]
    return int(sum(counts)) if counts else None
