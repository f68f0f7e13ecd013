"""What a run takes over from the call before it, beyond its chains, and what it cannot."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import Groups, plain_labels, to_groups
from mcmc_tailse._adapters.result_state import HISTORY_GROUP, SAMPLED_GROUP
from mcmc_tailse._checkpoint.folder import Checkpoint, load_outcome
from mcmc_tailse._checkpoint.stored_run import StoredRun
from mcmc_tailse._input.provenance import Goal, Provenance
from mcmc_tailse._messages import list_names

# These are made afresh from the chains, or are of use only to the call that made them.
_REBUILT = {
    "surplus_posterior",
    "sample_stats",
    "warmup_sample_stats",
    HISTORY_GROUP,
    SAMPLED_GROUP,
}
# Their draws are not the posterior's, so they hold however long the run grows.
_OF_THE_PRIOR = {"prior", "prior_predictive", "sample_stats_prior", "unconstrained_prior"}
_OUR_ATTRS = "tailse_"


@dataclass(frozen=True)
class Inheritance:
    """The defaults are those of a new run."""

    goals: tuple[Goal, ...] = ()
    idata_kwargs: dict[str, Any] = field(default_factory=dict)
    groups: Groups = field(default_factory=dict)  # of the result that is resumed
    attrs: Mapping[str, Any] = field(default_factory=dict)  # that the user gave that result

    def options(self, computable: Mapping[str, Collection[str]]) -> dict[str, Any]:
        """Give the ``idata_kwargs`` that extend the result, with any group that was added later.

        ``computable`` has, for a group such as ``log_likelihood``, the variables that it can hold.
        """
        options = dict(self.idata_kwargs)
        for group, names in computable.items():
            if held := [name for name in self.groups.get(group, ()) if name in names]:
                options[group] = True if len(held) == len(names) else held
        return options

    def lasting_groups(self, new: Groups) -> Groups:
        """Give the old groups that the new result lacks, and that fit it still."""
        unchanged = "posterior" in self.groups and _same_draws(self.groups["posterior"], new)
        return {
            name: group
            for name, group in self.groups.items()
            if name not in new.keys() | _REBUILT
            and (unchanged or name in _OF_THE_PRIOR or "draw" not in group.dims)
        }

    def with_own_attrs(self, new: Groups) -> Groups:
        """Give the new groups and their variables whatever other attrs the old ones had."""
        groups = dict(new)
        for name in new.keys() & self.groups.keys():
            old, groups[name] = self.groups[name], new[name].copy()
            groups[name].attrs = _users_own(old.attrs) | new[name].attrs
            for key in old.variables.keys() & new[name].variables.keys():
                groups[name][key].attrs = _users_own(old[key].attrs) | new[name][key].attrs
        return groups

    def losses(self, new: Groups, derived: Collection[str]) -> str:
        """Name whatever the old result has and the new one lacks, with the remedy."""
        lost = {
            name: [
                str(key) for key in group if key not in derived and not _has(new, name, group[key])
            ]
            for name, group in self.groups.items()
            if name not in _REBUILT and not name.startswith("warmup_")
        }
        variables = lost.pop("posterior", [])
        others = [
            f"{group}[{list_names(names)}]" if group in new else group
            for group, names in lost.items()
            if names
        ]
        if not (variables or others):
            return ""
        sentences = [
            f"The result that was resumed has {list_names([*variables, *others])}, which could not "
            "be extended to the new result. The old one is unchanged."
        ]
        if variables:
            sentences.append("To keep a function of the draws, pass it in derived at every call.")
        if others:
            sentences.append(f"Compute {list_names(others)} again, from the new result.")
        return " ".join(sentences)


def inherit(
    sources: Sequence[StoredRun], result: Any, checkpoint: Checkpoint | None
) -> Inheritance:
    """Read it from the result that is resumed, and from the checkpoint."""
    if not sources:
        return Inheritance()
    groups = {} if result is None else to_groups(result)
    outcomes = [groups["posterior"].attrs] if "posterior" in groups else []
    outcomes += [load_outcome(checkpoint.folder)] if checkpoint and checkpoint.stored else []
    length = max(source.length for source in sources)
    goals = max(map(_goals, outcomes), key=len, default=())
    attrs = {} if result is None else result.attrs
    return Inheritance(
        goals=tuple(goal for goal in goals if goal.draws <= length),
        idata_kwargs=sources[-1].description.get("idata_kwargs", {}),
        groups=groups,
        attrs=_users_own(attrs),
    )


def _users_own(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {name: value for name, value in attrs.items() if not str(name).startswith(_OUR_ATTRS)}


def _goals(attrs: Mapping[str, Any]) -> tuple[Goal, ...]:
    if (goals := Provenance.from_attrs(attrs).goals) or not attrs.get("tailse_draws"):
        return goals
    return (Goal("", int(attrs["tailse_draws"]), bool(attrs["tailse_met"])),)


def options_to_store(options: Mapping[str, Any]) -> dict[str, Any]:
    """Give ``idata_kwargs`` as plain data, without the few that are objects."""
    stored = {}
    for name, value in options.items():
        if name == "coords":
            stored[name] = {str(dim): plain_labels(each) for dim, each in (value or {}).items()}
        elif _is_plain(value):
            stored[name] = value
    return stored


def _is_plain(value: Any) -> bool:
    try:
        json.dumps(value)
    except TypeError:
        return False
    return True


def _same_draws(old: xr.Dataset, new: Groups) -> bool:
    """A later attempt can be as long as the first, so the lengths alone would not show it."""
    posterior = new["posterior"]
    shared = [name for name in old if name in posterior]
    same_length = old.sizes.get("draw") == posterior.sizes.get("draw")
    return same_length and all(_has(new, "posterior", old[name]) for name in shared[:1])


def _has(new: Groups, group: str, old: xr.DataArray) -> bool:
    """Whether a variable goes on. One that the user has rewritten differs in its first draw."""
    if group in new and old.name in new[group] and _begins_alike(old, new[group][old.name]):
        return True
    # After a mend, the old draws are those of an attempt that was set aside.
    set_aside = [each for name, each in new.items() if name.endswith(f"_attempt_{group}")]
    if set_aside or not any(name.endswith("_attempt_posterior") for name in new):
        return any(old.name in each and _begins_alike(old, each[old.name]) for each in set_aside)
    return (
        group in new and old.name in new[group] and old.shape[2:] == new[group][old.name].shape[2:]
    )


def _begins_alike(old: xr.DataArray, new: xr.DataArray) -> bool:
    one, other = (each.isel(draw=slice(1), missing_dims="ignore").values for each in (old, new))
    if one.dtype.kind not in "biuf" or not one.size:
        return True
    return one.shape == other.shape and np.allclose(one, other, 1e-4, 1e-6, equal_nan=True)
