"""What a sampler records about itself, under the names that each sampler uses."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Doubt, Draws, Variable, unlabelled
from mcmc_tailse._input.keys import plain
from mcmc_tailse._input.values import as_array, loaded
from mcmc_tailse._input.weights import COUNTS_NOT_APPLIED, IMPORTANCE
from mcmc_tailse._messages import spell
from mcmc_tailse._types import Flags, Floats

LOG_DENSITY = ("lp", "logp", "lp__", "minuslogpost", "logjoint")
# AdvancedHMC's, BlackJAX's and emcee's. A parameter may have such a name, so they count only among
# the statistics.
_LOG_DENSITY_IN_STATS = ("log_density", "logdensity", "log_prob")
DIVERGING = ("diverging", "divergent__", "numerical_error", "is_divergent")
AT_MAX_DEPTH = ("reached_max_treedepth", "maxdepth_reached", "reached_max_tree_depth")
_ENERGY = ("energy", "energy__", "hamiltonian_energy")
_LARGEST_ENERGY_ERROR = ("max_energy_error", "max_hamiltonian_energy_error")
_DIVERGENT_ENERGY_ERROR = "divergence_energy_error"
MESSAGE = "divergence_message"
# These two are ours. The first holds the number in nutpie's message, and the second stands in for
# the energy error of a nutpie that has neither.
_ERROR_CODE, NOT_FINITE = "divergence_error_code", "divergence_not_finite"
# nutpie tests the gradient first, so the second code also says that the gradient was finite.
GRADIENT_NOT_FINITE, DENSITY_NOT_FINITE = 3, 4
_ACCEPTANCE = ("acceptance_rate", "mean_tree_accept")
USED = (
    *(*LOG_DENSITY, *_LOG_DENSITY_IN_STATS, *DIVERGING, *AT_MAX_DEPTH, *_ACCEPTANCE),
    *(*_ENERGY, *_LARGEST_ENERGY_ERROR, _DIVERGENT_ENERGY_ERROR, _ERROR_CODE, NOT_FINITE),
)
# The logs of CosmoSIS, BEAST, RevBayes and MrBayes hold the log density as an ordinary column.
LOG_DENSITY_IN_LOGS = ("post", "posterior", "Posterior", "joint", "LnL", "lnLike")
_LOG_PRIOR_OF = {"LnL": "LnPr", "lnLike": "lnPrior"}  # MrBayes gives the two parts.
LOGS = ("CosmoSIS", "BEAST", "RevBayes", "MrBayes")
# Other names end in two underscores too, such as PyMC's transformed parameters.
_OF_STANS_NUTS = (
    *("lp__", "accept_stat__", "stepsize__", "treedepth__"),
    *("n_leapfrog__", "divergent__", "energy__"),
)
STAN_COLUMNS = (
    *_OF_STANS_NUTS,
    *("int_time__", "log_p__", "log_g__", "log_q__", "lp_approx__", "path__"),
)
_MOST_MISSING = 0.25  # of a chain's log densities
KEPT = (*USED, *STAN_COLUMNS)
# Unlike "energy", these are no names for a parameter.
NEVER_PARAMETERS = (*LOG_DENSITY, *DIVERGING, *AT_MAX_DEPTH, *STAN_COLUMNS)
DIVERGENCES_LOST = Doubt(
    "the divergences cannot be matched with the draws",
    "The sampler recorded divergences, but its statistics do not cover the same chains and draws, "
    "so they could not be studied. Pass the whole run. To leave out a burn-in, use burn_in.",
)


def stan_name(name: Hashable) -> Hashable:
    """Restore the case of a column of Stan's, which a database or a spreadsheet may change."""
    return name.lower() if isinstance(name, str) and name.lower() in STAN_COLUMNS else name


def _stan_names(names: list[Hashable]) -> list[Hashable]:
    """Restore their underscores too, if enough of them are there to show whose they are."""
    if {"acceptstat", "nleapfrog"} <= set(map(plain, names)):
        by_plain = {plain(name): name for name in _OF_STANS_NUTS if name not in names}
        # The sampler's columns come first, so a later namesake is a parameter.
        return [by_plain.pop(plain(name), name) for name in names]
    taken = set(names)
    return [name if stan_name(name) in taken else stan_name(name) for name in names]


def loses_divergences(kept: Iterable[Variable], parts: Iterable[Draws]) -> bool:
    """Whether some part has a divergence, and the statistics that are ``kept`` cannot show it."""
    if any(variable.name in DIVERGING for variable in kept):
        return False
    flags = (v.values for part in parts for v in part.stats if v.name in DIVERGING)
    return any((np.asarray(values) > 0).any() for values in flags)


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
            COUNTS_NOT_APPLIED,
            f"Each row was counted once, but {name!r} looks like Cobaya's repeat count, and "
            f"without it the estimates are biased. Use {spell('read_draws', weights=name)}.",
        )
        draws = draws.with_doubts(doubt)
    if len(names) > 1 and (restored := _stan_names(names)) != names:
        renamed = (replace(v, name=k) for v, k in zip(draws.variables, restored, strict=True))
        draws = replace(draws, variables=tuple(renamed))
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


def _named(group: tuple[Variable, ...], names: Collection[str], draws: Draws) -> list[Variable]:
    layout = (draws.chains, draws.length)
    return [v for v in group if v.name in names and v.values.shape[:2] == layout]


def _recorded(draws: Draws, names: Collection[str]) -> list[Variable]:
    """A table or a dict may hold a statistic among its variables."""
    matches = _named(draws.stats, names, draws)
    return matches or [v for v in _named(draws.variables, names, draws) if not v.shape]


def _by_step(variable: Variable) -> Any:
    """Load a statistic as (chain, draw, step method)."""
    values = np.asarray(loaded(variable).values)
    return values.reshape(*values.shape[:2], variable.size)


def count_flagged(draws: Draws, names: Collection[str]) -> int | None:
    """Count the transitions that a statistic flags; None if the sampler has no such thing."""
    matches = _recorded(draws, names)
    return int((_by_step(matches[0]) > 0).sum()) if matches else None


def flagged(draws: Draws, names: Collection[str]) -> Flags | None:
    """Give the draws, (chain, draw), that any step method flags; None if there is no such flag."""
    matches = _recorded(draws, names)
    return (_by_step(matches[0]) > 0).any(axis=2) if matches else None


def log_density(draws: Draws) -> Floats | None:
    """Give the log density, (chain, draw); None if it was not recorded, or is often NaN."""
    matches = _recorded(draws, LOG_DENSITY + LOG_DENSITY_IN_LOGS if draws.from_log else LOG_DENSITY)
    matches = matches or _named(draws.stats, _LOG_DENSITY_IN_STATS, draws)
    if not matches or not matches[0].size:
        return None
    name, values = matches[0].name, _by_step(matches[0])[..., -1].astype(float, copy=False)
    if name in _LOG_PRIOR_OF and (priors := _recorded(draws, [_LOG_PRIOR_OF[str(name)]])):
        values = values + _by_step(priors[0])[..., -1]
    values = -values if name == "minuslogpost" else values
    if values.max(initial=-np.inf) < np.inf:
        return values
    # A few gaps must not turn off the guards that read the rest.
    missing = ~(values < np.inf)
    if missing.mean(axis=1).max() > _MOST_MISSING:
        return None
    usual = np.nanquantile(np.where(missing, np.nan, values), 0.5, axis=1, method="lower")
    return np.where(missing, usual[:, None], values)


def met_infinite_energy(draws: Draws) -> Flags | None:
    """Say of each divergent transition whether its energy was not finite; None if not recorded."""
    # nutpie has no energy error to give then. Its largest error is infinite at every divergence.
    if matches := _named(draws.stats, [_DIVERGENT_ENERGY_ERROR], draws):
        return np.asarray(~np.isfinite(_by_step(matches[0])).all(axis=2))
    if matches := _named(draws.stats, _LARGEST_ENERGY_ERROR, draws):
        return np.asarray(np.isposinf(_by_step(matches[0])).any(axis=2))
    return flagged(draws, [NOT_FINITE])


def with_error_codes(draws: Draws) -> Draws:
    """Take the numbers out of nutpie's messages, since only numbers go further."""
    by_name = {variable.name: variable for variable in draws.stats}
    if MESSAGE not in by_name:
        return draws
    messages = np.asarray(as_array(MESSAGE, by_name.pop(MESSAGE).values))
    codes = np.zeros(messages.shape, np.int8)
    if messages.dtype.kind in "OU":
        for code in (GRADIENT_NOT_FINITE, DENSITY_NOT_FINITE):
            codes[messages == f"Logp function returned error code: {code}"] = code
    return replace(draws, stats=(*by_name.values(), unlabelled(_ERROR_CODE, codes)))


def had_error(draws: Draws, code: int) -> Flags:
    """Flag the transitions, (chain, draw), that are known to have ended with one of those codes."""
    if matches := _named(draws.stats, [_ERROR_CODE], draws):
        return np.asarray((_by_step(matches[0]) == code).any(axis=2))
    return np.zeros((draws.chains, draws.length), dtype=bool)


def acceptance(draws: Draws) -> Floats | None:
    """Give the acceptance rate of each trajectory of NUTS, (chain, draw); None if not recorded."""
    matches = _named(draws.stats, _ACCEPTANCE, draws)
    return _by_step(matches[0]).min(axis=2) if matches else None


def least_bfmi(draws: Draws) -> float:
    """Give the lowest E-BFMI of any chain (Betancourt 2016); NaN if it cannot be told."""
    if not (matches := _named(draws.stats, _ENERGY, draws)) or draws.length < 2:
        return np.nan
    if any(variable.values.dtype.kind in "iu" for variable in draws.variables):
        return np.nan  # The step that moves a discrete variable changes the energy too.
    energy = _by_step(matches[0])
    with np.errstate(all="ignore"):
        ratios = (np.diff(energy, axis=1) ** 2).mean(axis=1) / energy.var(axis=1)
    return float(np.fmin.reduce(ratios, axis=None))


def some_step_never_accepts(draws: Draws) -> bool:
    """Whether one of PyMC's Metropolis steps has rejected every proposal."""
    matches = _named(draws.stats, ["accepted"], draws)
    return bool(matches) and not _by_step(matches[0]).any(axis=(0, 1)).all()
