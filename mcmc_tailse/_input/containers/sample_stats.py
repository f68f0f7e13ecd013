"""Find the sampler's statistics that go with a group of ArviZ's, or say that they are missing."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Doubt, Draws, Variable

# The groups that have a row for each transition, after any prefix for the warm-up or an attempt.
_OF_TRANSITIONS = re.compile(
    r"(\w+_attempt_)?(warmup_)?(posterior|posterior_predictive|predictions|log_likelihood|"
    r"log_prior|unconstrained_posterior|posterior_unconstrained)"
)
_PASS_ALL = "Pass the whole result, with its sample_stats."
_WITHOUT_STATS = (
    "These draws come without their sampler statistics, so divergences could not be checked. "
    + _PASS_ALL
)
NOT_SAMPLED = (
    "These draws come from PyMC, but not from pm.sample. If they come from a variational fit, they "
    "can be precise and still far from the posterior."
)
_DIVERGED_UNSEEN = Doubt(
    "the run had divergences, and its sampler statistics are missing",
    f"The run did not meet its rule, and had divergences that these draws do not show. {_PASS_ALL}",
)
_HAMILTONIAN = ("pymc", "nutpie", "numpyro", "stan", "pystan", "cmdstan", "cmdstanpy")
_OF_SAMPLING = {"tuning_steps", "sampling_time"}


def group_for(group: str) -> str | None:
    """Name the group of statistics, if these draws can have one."""
    match = _OF_TRANSITIONS.fullmatch(str(group))
    return match and f"{match[1] or ''}{match[2] or ''}sample_stats"


def with_guesses(draws: Draws, attrs: Mapping[str, Any]) -> Draws:
    """Say what cannot be told of a Dataset that comes with no statistics."""
    if draws.library not in _HAMILTONIAN or draws.ensemble:
        return draws
    if "tailse_rule" in attrs and "tailse_divergences" not in attrs:
        return draws  # Its sampler cannot diverge.
    if attrs.get("tailse_divergences") and draws.provenance.unmet:
        return draws.with_doubts(_DIVERGED_UNSEEN)
    sampled = draws.library != "pymc" or attrs.keys() & _OF_SAMPLING
    return draws.with_notes(_WITHOUT_STATS if sampled else NOT_SAMPLED)


def without_guesses(draws: Draws) -> Draws:
    """Take that back, once the rest of the result has been seen."""
    notes = (note for note in draws.notes if note not in (_WITHOUT_STATS, NOT_SAMPLED))
    doubts = (doubt for doubt in draws.doubts if doubt != _DIVERGED_UNSEEN)
    return replace(draws, notes=tuple(notes), doubts=tuple(doubts))


def attach(draws: Draws, recorded: Draws | None, dataset: Any) -> Draws:
    """Add the statistics that were ``recorded``, as far as they could be read from ``dataset``."""
    fitting = _matched(recorded, draws) if recorded and draws.variables else ()
    by_name = {variable.name: variable for variable in (*fitting, *draws.stats)}
    if draws.library == "numpyro" and _is_potential(by_name, dataset.attrs):
        by_name["lp"] = replace(by_name["lp"], values=-by_name["lp"].values)
    draws = replace(draws, stats=tuple(by_name.values()))
    if not draws.variables:
        return draws
    lost = [name for name in stats.DIVERGING if name in dataset and name not in by_name]
    if any(dataset[name].any() for name in lost):
        return draws.with_doubts(stats.DIVERGENCES_LOST)
    if not draws.free and stats.some_step_never_accepts(draws):
        # Nothing says which variable that step has, so any that is constant is suspect.
        continuous = (v.name for v in draws.variables if v.values.dtype.kind == "f")
        return replace(draws, free=dict.fromkeys(continuous, False))
    return draws


def with_own_pace(draws: Draws) -> Draws:
    """Time the draws by PyMC's record of when each began. Its total includes the slower tuning."""
    began = next((v.values for v in draws.stats if v.name == "perf_counter_start"), None)
    if began is None or draws.seconds_per_draw is None or began.shape[1] < 2:
        return draws
    spans = np.asarray(began[:, [0, -1]], float).reshape(len(began), 2, -1)[..., 0]
    starts, ends = spans[np.argsort(spans[:, 0])].T
    # Chains may run side by side or in turn, so count the time in which any was drawing.
    covered = np.maximum.accumulate(ends)
    seconds = (covered - np.maximum(starts, np.r_[-np.inf, covered[:-1]])).sum()
    pace = float(seconds) / (began.shape[1] - 1)
    return replace(draws, seconds_per_draw=pace) if 0 < pace < np.inf else draws


def _matched(recorded: Draws, draws: Draws) -> tuple[Variable, ...]:
    """Follow by their labels any chains or draws that were selected from the one group alone."""
    if not recorded.variables or (recorded.chains, recorded.length) == (draws.chains, draws.length):
        return recorded.variables
    places = []
    for (_, theirs), (_, ours) in zip(recorded.axes, draws.axes, strict=True):
        if theirs is None or ours is None or not (theirs.is_unique and ours.isin(theirs).all()):
            return ()
        places.append(theirs.get_indexer(ours))
    return recorded.changed(lambda values: np.asarray(values)[np.ix_(*places)]).variables


def _is_potential(records: Mapping[Hashable, Variable], attrs: Mapping[str, Any]) -> bool:
    """PyMC, and ArviZ until lately, store NumPyro's potential energy as ``lp``."""
    if "lp" not in records:
        return False
    if "energy" not in records:
        return _before(attrs.get("arviz_version"), (0, 23)) or _before(
            attrs.get("creation_library_version"), (1, 3)
        )
    # A log density falls as the energy rises.
    lp, energy = (np.asarray(records[name].values[:, :256]) for name in ("lp", "energy"))
    with np.errstate(all="ignore"):
        return lp.shape == energy.shape and bool((np.diff(lp) * np.diff(energy)).sum() > 0)


def _before(version: Any, first: tuple[int, int]) -> bool:
    match = re.match(r"(\d+)\.(\d+)", str(version))
    return bool(match and (int(match[1]), int(match[2])) < first)
