"""What all runs of a PyMC model share: their labels, their result, and knowing their model."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import from_groups
from mcmc_tailse._adapters.identity import draw_at, refusal
from mcmc_tailse._adapters.pymc import internals, labels
from mcmc_tailse._adapters.pymc.identity import Evaluator
from mcmc_tailse._adapters.pymc.settings import Settings
from mcmc_tailse._adapters.resuming import SAMPLED_GROUP, Saved
from mcmc_tailse._adapters.stored import StoredRun, fresh_seed
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk
from mcmc_tailse._checkpoint.folder import Checkpoint
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.read import read_piece

Groups = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """A model, how to sample it, and what to keep."""

    model: Any
    settings: Settings
    names: list[str]  # the variables that a rule may judge
    recorded: list[str]  # those, and any transformed ones
    max_draws: int
    surplus: bool
    checkpoint: Checkpoint | None = None
    # For a front end, such as Bambi, whose results differ from the model's own variables.
    present: Callable[[Groups], Groups] | None = None


class ModelRun(StoredRun):
    """Chains of a PyMC model."""

    def __init__(self, plan: Plan, tune: int, seeds: list[int]) -> None:
        settings = plan.settings
        description = {
            "settings": replace(settings, tune=tune).stored(),
            "pymc": internals.version(),
        }
        super().__init__(description | {"seeds": list(map(int, seeds))}, plan.checkpoint)
        self.plan, self.evaluator = plan, Evaluator(plan.model, plan.names)
        self.attrs: dict[str, Any] = {"tuning_steps": tune}
        self._altered: list[str] = []  # the variables that a front end drops or changes
        self._began = time.monotonic()

    def go_on_from(self, saved: Saved, start: Arrays) -> None:
        """Check a stored run against the model, whose points look like ``start``, and take it."""
        run, pasts = saved
        self.evaluator.check(run.get("model"), pasts, start)
        if list(pasts[0].values) != self.plan.recorded:
            raise refusal(f"other recorded variables, {list(pasts[0].values)}")
        self.pick_up(saved, self.plan.settings.random_seed is not None, self.plan.settings.quiet)

    def rehearse(self, like: Chunk) -> None:
        """Build a result from one made-up draw, so that any obstacle shows before sampling."""
        values, stats = (
            {name: np.ones((1, 1, *a.shape[1:]), a.dtype) for name, a in arrays.items()}
            for arrays in (like.values, like.stats)
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                groups = labels.converted(
                    self.plan.model, values, stats, 0, self.plan.settings.idata_kwargs
                )
        except Exception as error:
            error.add_note("No result could be built for this model, so nothing was sampled.")
            raise
        if self.plan.present:
            shown = self.plan.present(groups)["posterior"]
            self._altered = [
                k for k in values if k not in shown or not np.array_equal(shown[k], values[k])
            ]
            self.description["shifted"] = [name for name in self._altered if name in shown]

    def fingerprint(self, chains: list[Chunk], lengths: list[int]) -> Any:
        return self.evaluator.fingerprint(chains, lengths, self.ends[0].state["point"])

    def label(self, values: Arrays, stats: Arrays) -> Draws:
        values = {name: values[name] for name in self.plan.names}
        return labels.labelled_draws(
            self.plan.model, values, stats, self.plan.settings.idata_kwargs
        )

    def draws(self) -> Draws | None:
        if not self.started:
            return None
        draws = self.label(
            *self.stacked(self.warm_up, self.warm_up + self.length, labels.JUDGED_STATS)
        )
        if self.plan.present is not None:
            shown = _presented(self.plan.present, draws.to_dataset())
            draws = replace(read_piece(shown, Layout(piece=True)), stats=draws.stats, notes=())
        return labels.with_free_variables(draws, self.plan.model)

    def to_arviz(self) -> Any:
        if not self.started:
            return from_groups({"posterior": xr.Dataset()})
        plan, length, chains = self.plan, self.length, self.whole_chains()
        values, stats = self.stacked(0, length and self.warm_up + length)
        groups = labels.result_groups(
            plan.model, values, stats, self.warm_up, plan.settings.idata_kwargs
        )
        for name in groups.keys() & {"posterior", "sample_stats"}:
            groups[name].attrs.update(self.attrs, sampling_time=time.monotonic() - self._began)
        if plan.surplus:
            named = [{name: chain.values[name] for name in plan.names} for chain in chains]
            surplus = labels.surplus_group(plan.model, named, self.warm_up + length, length)
            groups |= {} if surplus is None else {"surplus_posterior": surplus}
        if plan.present is not None:
            # The front end knows of no other groups of draws, nor of an empty one.
            missed = {"warmup_posterior", "surplus_posterior"} | (
                set() if length else {"posterior"}
            )
            others = {k: _presented(plan.present, groups[k]) for k in missed & groups.keys()}
            groups = (plan.present(groups) if length else groups) | others
        if self._altered and length:
            sampled = {name: values[name] for name in self._altered}
            groups[SAMPLED_GROUP] = labels.labelled_draws(plan.model, sampled).to_dataset()
        return self.with_state(groups)


class RetunedRun(ModelRun):
    """A sampler whose state cannot be saved. It goes on by tuning again from each chain's end."""

    def __init__(self, plan: Plan, tune: int, saved: Saved | None) -> None:
        _, seeds = internals.chain_generators(plan.settings.random_seed, plan.settings.chains)
        super().__init__(plan, tune, seeds)
        self.inputs = [variable.name for variable in plan.model.value_vars]
        self._saved_run = saved

    def begin(self, shapes: Mapping[str, Any]) -> None:
        """Take over any stored run, given the shapes of the recorded variables and the inputs."""
        start = {v.name: np.zeros(shapes[v.name], v.dtype) for v in self.plan.model.value_vars}
        self.description["model"] = self.evaluator.describe(start)
        if self._saved_run:
            run, pasts = self._saved_run
            self.go_on_from((run, [self._with_point(past) for past in pasts]), start)
        values = {name: np.zeros((0, *shapes[name])) for name in self.plan.recorded}
        self.rehearse(Chunk(0, 0, values, {}, {}, None))

    def _with_point(self, past: Chunk) -> Chunk:
        """Give a stored chain its end, which an earlier release did not save, and its steps."""
        state = past.state or {"point": {}}
        if past.rows and not past.state:
            if not {variable.name for variable in self.plan.model.free_RVs} <= set(past.values):
                raise refusal("an earlier release, and without some of the free variables")
            state = {"point": self.evaluator.point_of(draw_at([past], (0, -1)))}
        return past._replace(state=state, steps=past.rows and self.tune - self.warm_up + past.rows)

    def last_points(self) -> list[Arrays]:
        """Give the point at which each chain ended; none if some chain has yet to move."""
        points = [self.ends[i].state["point"] for i in range(self.chains) if i in self.ends]
        return points if len(points) == self.chains and all(points) else []

    def next_seed(self) -> int:
        """Seed the stretch that follows the rows held."""
        seeds = self.description["seeds"]
        return fresh_seed(seeds, self.rows) if any(self.rows) else int(seeds[0])

    def keep_rows(self, chain: int, tuned: int, named: Arrays, stats: Arrays) -> None:
        """Add rows of the recorded variables and the inputs, made after this many tuning steps."""
        values = {name: named[name] for name in self.plan.recorded}
        chunk = Chunk(chain, 0, values, {f"0/{name}": a for name, a in stats.items()}, {}, None)
        rows, state = self.rows[chain] + chunk.rows, None
        if chunk.rows:
            point, draw = (
                {k: np.array(named[k][-1]) for k in names} for names in (self.inputs, values)
            )
            state = {"point": point, "draw": draw}
        elif not rows:
            state = {"point": {}}
        steps = self.tune - self.warm_up + rows if rows else min(tuned, self.tune - self.warm_up)
        self.keep(chunk._replace(steps=steps, state=state))


def _presented(present: Callable[[Groups], Groups], posterior: Any) -> Any:
    if not posterior.sizes["draw"]:  # Bambi needs a draw to work on.
        return _presented(present, posterior.reindex(draw=[0])).isel(draw=slice(0))
    return present({"posterior": posterior})["posterior"]
