"""What a PyMC model makes of a stored run's draws."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from mcmc_tailse._adapters import identity
from mcmc_tailse._adapters.identity import Evaluate, as_difference, differing, draw_at
from mcmc_tailse._adapters.inheritance import options_to_store
from mcmc_tailse._adapters.opened_limits import opened_limits
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, Fingerprint
from mcmc_tailse._checkpoint.stored_run import Description, ModelDescription, StoredRun
from mcmc_tailse._input.mends import with_mends
from mcmc_tailse._messages import list_names
from mcmc_tailse._types import Floats

_LOG_DENSITIES = ("0/model_logp", "0/logp", "0/lp")


class ModelIdentity:
    """A *point* has the free variables on the sampler's scale, and a *draw* on the user's."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._model = plan, plan.sampled
        self._free = [variable.name for variable in plan.sampled.free_RVs]
        self._single = any(variable.dtype == "float32" for variable in plan.sampled.value_vars)
        self._tolerance = 1e-3 if self._single else 1e-7

    @cached_property
    def densities(self) -> Evaluate:
        """From a point to each factor's log density."""
        return internals.log_densities(self._model)

    @cached_property
    def values(self) -> Evaluate:
        """From a point to its draw."""
        return internals.constrained_values(self._model, list({*self._free, *self._plan.names}))

    @cached_property
    def point_of(self) -> Evaluate:
        """From a draw of every free variable to its point."""
        return internals.unconstrained_values(self._model)

    def describe(self, point: Arrays, tune: int, seeds: Sequence[int], sampler: str) -> Description:
        """Describe a run whose points have the shapes and the types of this one."""
        description: Description = {
            "settings": self._plan.settings.to_store() | {"tune": tune},
            "pymc": internals.version(),
            "samplers": [sampler],
            "idata_kwargs": options_to_store(self._plan.settings.idata_kwargs),
            "seeds": list(map(int, seeds)),
            "model": identity.describe(point, internals.named_data(self._plan.model)),
        }
        return with_mends(description, self._plan.mends)

    def probes(self, point: Arrays, densities: Evaluate | None = None) -> Arrays:
        """Evaluate the model at and near its start, for a run that stops before its first draw."""

        def evaluate(point: Arrays) -> Arrays:
            values = self.values(point)
            derived = {name: values[name] for name in self._plan.names}
            return derived | (densities or self.densities)(point)

        # A start of zeros would hide every predictor.
        moved = {
            k: np.asarray(x + identity.uneven_weights(x) / 4, x.dtype) if x.dtype.kind == "f" else x
            for k, x in point.items()
        }
        sums = identity.summed(evaluate(point)), identity.summed(evaluate(moved))
        return {
            k: np.array([each[k] for each in sums]) for k in identity.repeatable(evaluate, point)
        }

    def fingerprint(self, chains: list[Chunk]) -> Fingerprint | None:
        """Variables that are not recorded take their values from the first chain's end."""
        first = chains[0]
        if first.state is None or self._recorded_density(first) is not None:
            return None
        others = {
            k: x for k, x in self.values(first.state["point"]).items() if k not in first.values
        }
        taken = identity.take_fingerprint(partial(self._terms, self.densities, others), chains)
        return taken | {"others": others}

    def _terms(self, densities: Evaluate, others: Arrays, draw: Arrays) -> Arrays:
        return densities(self.point_of(others | draw))

    def _recorded_density(self, chain: Chunk) -> np.ndarray | None:
        """One gradient sampler of the whole model records each draw's log density."""
        alone = all(key.startswith("0/") for key in chain.stats)
        keys = [key for key in _LOG_DENSITIES if key in chain.stats]
        return chain.stats[keys[0]] if alone and keys and self.has_free_variables(chain) else None

    def has_free_variables(self, chain: Chunk) -> bool:
        """Whether each of its draws gives a whole point."""
        return set(self._free) <= set(chain.values)

    def differences(self, stored: StoredRun) -> Iterator[str]:
        """Hold the model against whatever the run has stored; an earlier release stored less."""
        model, chains = stored.description.get("model", {}), stored.chains
        if list(chains[0].values) != self._plan.recorded:
            yield (
                f"other recorded variables, {list(chains[0].values)}. To add a function of the "
                "draws, leave the model as it was, and pass that function in derived"
            )
        fingerprint = chains[0].state.get("fingerprint") if chains[0].state else None
        try:
            if "probes" in model:
                yield from self._in_either_form(partial(self._changed_probes, model))
            yield from self._other_last_draws(chains)
            if fingerprint:
                yield from self._in_either_form(partial(self._changed_terms, fingerprint, chains))
            elif self.has_free_variables(chains[0]):
                yield from self._other_densities(chains)
            if self.has_free_variables(chains[0]):
                yield from self._opened_limits(chains)
        except NotImplementedError:  # A transform that has no forward direction.
            return
        except (IndexError, TypeError) as error:
            yield f"another model, since this one cannot take its draws ({error})"

    def _opened_limits(self, chains: Sequence[Chunk]) -> Iterator[str]:
        """The limits of a transform are left out, since `_other_last_draws` has seen to those."""
        model = self._plan.model
        names = {v.name: v.name for v in model.free_RVs if model.rvs_to_transforms.get(v) is None}

        def log_densities(draws: list[Arrays]) -> Floats:
            return np.array([identity.total(self.densities(self.point_of(draw))) for draw in draws])

        return opened_limits(chains, names, log_densities)

    def _in_either_form(self, changed_under: Callable[[Evaluate], list[str]]) -> Iterator[str]:
        """Earlier releases stored log densities that had not been rewritten to avoid overflow."""
        changed = changed_under(self.densities)
        if changed and changed_under(internals.log_densities(self._model, stable=False)):
            yield from as_difference(changed)

    def _changed_probes(self, model: ModelDescription, densities: Evaluate) -> list[str]:
        then, now = model["probes"], self.probes(model["point"], densities)
        added = [name for name in now if name not in then]
        return differing(then, now, 1e-5 if self._single else 1e-10) + added

    def _changed_terms(
        self, fingerprint: Fingerprint, chains: Sequence[Chunk], densities: Evaluate
    ) -> list[str]:
        terms = partial(self._terms, densities, fingerprint["others"])
        return identity.changed_terms(fingerprint, terms, chains, 1e-4 if self._single else 1e-7)

    def _other_last_draws(self, chains: Sequence[Chunk]) -> Iterator[str]:
        """The same point must give the same values, which shows a changed limit."""
        for chain in chains:
            if not (chain.rows and chain.state):
                continue
            point, draw = chain.state["point"], chain.state.get("draw") or draw_at(chain, -1)
            then = {name: draw[name] for name in self._plan.names if name in draw}
            if odd := differing(then, self.values(point), 100 * self._tolerance):
                steady = identity.repeatable(self.values, point)
                yield from as_difference([name for name in odd if name in steady])

    def _other_densities(self, chains: Sequence[Chunk]) -> Iterator[str]:
        """Each draw must be possible, and have the log density that its sampler recorded."""
        for chain, row in identity.spread(chains):
            draw = draw_at(chains[chain], row)
            point = self.point_of(draw)
            if any(np.isinf(x).any() for x in point.values()):
                continue  # It was rounded onto a limit.
            terms = self.densities(point)
            if odd := [name for name, term in terms.items() if not np.isfinite(term).all()]:
                yield f"another model: {list_names(odd)} rules out some of its draws"
            if (recorded := self._recorded_density(chains[chain])) is None:
                continue
            allowed = self._tolerance * (10 + abs(recorded[row]) / 100)
            excess = abs(identity.total(terms) - recorded[row]) - allowed
            if excess > 0 and excess > 100 * self._rounding(draw, identity.total(terms)):
                yield "another model or other data: the log density of its draws changed"

    def _rounding(self, draw: Arrays, total: float) -> float:
        """Near a limit, a draw's last bits can move its log density."""
        gaps = []
        for side in (-8, 8):
            nudged = {
                k: x * (1 + side * np.finfo(x.dtype).eps) if x.dtype.kind == "f" else x
                for k, x in draw.items()
            }
            gaps.append(abs(identity.total(self.densities(self.point_of(nudged))) - total))
        return float(np.nan_to_num(gaps, nan=np.inf).max())
