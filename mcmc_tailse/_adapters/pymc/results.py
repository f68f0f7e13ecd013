"""Turn the stored rows of a PyMC model into draws for a rule, and into a result."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import Groups, labels_to_store, made_by
from mcmc_tailse._adapters.pymc import internals, labels
from mcmc_tailse._adapters.pymc.boundary import BoundarySearch
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._adapters.result_state import RENAMED_STATS, SAMPLED_GROUP
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._arguments import import_extra
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, copied, one_made_up_draw
from mcmc_tailse._checkpoint.stored_run import Labels
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.read import read_piece

# For a front end, such as Bambi, whose results differ from the model's own variables.
Postprocess = Callable[[Groups], Groups]

_NUDGE = 0.1  # on the sampler's scale


class ModelResults:
    """The results are those that ``pm.sample`` would give, or a front end."""

    def __init__(self, plan: Plan, surplus: bool, postprocess: Postprocess | None) -> None:
        self._plan, self._surplus, self._postprocess = plan, surplus, postprocess
        self._options = plan.settings.idata_kwargs
        self._altered: list[str] = []  # the variables that the front end drops or changes
        self._search = BoundarySearch(plan.sampled)
        self._began = time.monotonic()

    def _label(self, values: Arrays, stats: Arrays | None = None) -> Draws:
        judged = {name: values[name] for name in self._plan.names}
        return labels.labelled_draws(self._plan.model, judged, stats, self._options)

    def try_out(self, example: Chunk) -> Labels:
        values, stats = one_made_up_draw(example.values), one_made_up_draw(example.stats)
        try:
            with warnings.catch_warnings(action="ignore"):
                groups = labels.converted(self._plan.model, values, stats, 0, self._options)
        except Exception as error:
            error.add_note("No result could be built for this model, so nothing was sampled.")
            raise
        stored = labels_to_store(self._with_model(self._label(values)))
        if self._postprocess:
            shown = self._postprocess(groups)["posterior"]
            self._altered = [
                k for k in values if k not in shown or not np.array_equal(shown[k], values[k])
            ]
            stored["shifted"] = [name for name in self._altered if name in shown]
        return stored

    def draws(self, store: ChainStore, length: int) -> Draws:
        first = store.warm_up
        values, stats = store.stacked(first, first + length, labels.JUDGED_STATS)
        draws = self._as_shown(self._label(values, stats))
        ends = [state["point"] for state in store.states if state]
        return self._with_model(self._search.offered_to(draws, values, ends))

    def near_start(self) -> Draws:
        """Give a few draws' worth of values from around the model's starting point."""
        model, initvals = self._plan.model, self._plan.settings.initvals
        initvals = initvals[0] if isinstance(initvals, list | tuple) else initvals
        start, rng = internals.starting_point(model, initvals)(0), np.random.default_rng(0)
        constrain = internals.constrained_values(model, self._plan.names)

        def nudged(x: Any) -> Any:
            return x + rng.uniform(-_NUDGE, _NUDGE, x.shape) if x.dtype.kind == "f" else x

        rows = [constrain({k: nudged(np.asarray(x)) for k, x in start.items()}) for _ in range(3)]
        layout = [rows] * self._plan.settings.chains
        values = {k: np.array([[row[k] for row in chain] for chain in layout]) for k in rows[0]}
        return self._as_shown(self._label(values))

    def _as_shown(self, draws: Draws) -> Draws:
        if not self._postprocess:
            return draws
        shown = _postprocessed(self._postprocess, draws.to_dataset())
        return replace(read_piece(shown, Layout(piece=True)), stats=draws.stats, notes=())

    def _with_model(self, draws: Draws) -> Draws:
        """Add what only the model shows."""
        model = self._plan.model
        marked = labels.with_events(labels.with_free_variables(draws, model), model)
        return marked.with_doubts(*self._plan.doubts)

    def groups(self, store: ChainStore, length: int) -> Groups:
        model, chains = self._plan.model, store.whole_chains()
        values, stats = store.stacked(0, store.warm_up + length if length else 0)
        groups = labels.result_groups(model, values, stats, store.warm_up, self._options)
        self._name_the_sampler(groups, store.tune)
        if self._plan.settings.nuts_sampler == "nutpie":
            groups |= _unconstrained_groups(groups, self._plan)
        if self._surplus:
            named = [{name: chain.values[name] for name in self._plan.names} for chain in chains]
            surplus = labels.surplus_group(model, named, store.warm_up + length, length)
            if surplus is not None:
                groups["surplus_posterior"] = surplus
        if self._postprocess:
            groups = _all_postprocessed(self._postprocess, groups, length)
        if self._altered and length:
            sampled = copied({name: values[name] for name in self._altered})
            groups[SAMPLED_GROUP] = labels.labelled_draws(model, sampled).to_dataset()
        return groups

    def _name_the_sampler(self, groups: Groups, tune: int) -> None:
        sampler = self._plan.settings.nuts_sampler
        attrs: dict[str, Any] = {"tuning_steps": tune}
        if sampler != "pymc":
            attrs |= made_by(import_extra(sampler, sampler))
        for name in groups.keys() & {"posterior", "sample_stats"}:
            groups[name].attrs.update(attrs, sampling_time=time.monotonic() - self._began)
        if sampler == "nutpie" and "sample_stats" in groups:
            for name in ("depth", "mean_tree_accept"):  # PyMC renames these; both names work.
                if RENAMED_STATS[name] in groups["sample_stats"]:  # MCLMC builds no tree.
                    groups["sample_stats"][name] = groups["sample_stats"][RENAMED_STATS[name]]


def _unconstrained_groups(groups: Groups, plan: Plan) -> Groups:
    """Give any transformed variables their own groups too, as nutpie does."""
    transformed = [name for name in plan.recorded if name not in plan.names]
    return {
        f"{prefix}unconstrained_posterior": groups[f"{prefix}posterior"][transformed].drop_attrs()
        for prefix in ("", "warmup_")
        if transformed and set(transformed) <= set(groups.get(f"{prefix}posterior", ()))
    }


def _all_postprocessed(postprocess: Postprocess, groups: Groups, length: int) -> Groups:
    """A front end knows only the posterior among the groups of draws, and not an empty one."""
    apart = {"warmup_posterior", "surplus_posterior"} if length else set(groups)
    shown = {name: _postprocessed(postprocess, groups[name]) for name in apart & groups.keys()}
    return postprocess(groups) | shown if length else shown


def _postprocessed(postprocess: Postprocess, posterior: xr.Dataset) -> xr.Dataset:
    if not posterior.sizes["draw"]:  # Bambi needs a draw to work on.
        return _postprocessed(postprocess, posterior.reindex(draw=[0])).isel(draw=slice(0))
    return postprocess({"posterior": posterior})["posterior"]
