"""Tell whether a stored run is of this PyMC model."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcmc_tailse._adapters import identity
from mcmc_tailse._adapters.identity import differing, refusal, refuse_changed, wave
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk
from mcmc_tailse._messages import list_names

_LOG_DENSITIES = ("model_logp", "logp", "lp")


class Evaluator:
    """A model's functions of one point, on the sampler's scale, or of one draw, on the user's."""

    def __init__(self, model: Any, names: list[str]) -> None:
        self.model, self._names = model, names
        self._free = [variable.name for variable in model.free_RVs]
        self._single = any(variable.dtype == "float32" for variable in model.value_vars)
        self._tolerance = 1e-3 if self._single else 1e-7

    @cached_property
    def densities(self) -> Any:
        """From a point to each factor's log density."""
        return internals.log_densities(self.model)

    @cached_property
    def _values(self) -> Any:
        return internals.constrained_values(self.model, list({*self._free, *self._names}))

    @cached_property
    def point_of(self) -> Any:
        """From a draw of every free variable to its point."""
        return internals.unconstrained_values(self.model)

    def _terms(self, others: Arrays, draw: Arrays) -> Arrays:
        return dict(self.densities(self.point_of(others | draw)))

    def describe(self, point: Arrays) -> dict[str, Any]:
        """Name the variables, and digest the data."""
        return identity.describe(point, internals.named_data(self.model))

    def probes(self, point: Arrays) -> dict[str, Any]:
        """Evaluate the model at and near its start, for a run that stops before its first draw."""

        def evaluate(point: Arrays) -> Arrays:
            values = self._values(point)
            return {name: values[name] for name in self._names} | self.densities(point)

        # A start of zeros would hide every predictor.
        moved = {
            k: np.asarray(x + wave(x) / 4, x.dtype) if x.dtype.kind == "f" else x
            for k, x in point.items()
        }
        found = evaluate(point), evaluate(moved)
        names = identity.repeatable(evaluate, point)
        return {k: np.array([identity.weighted_sum(each[k]) for each in found]) for k in names}

    def _recorded_density(self, chain: Chunk) -> Any:
        """One gradient sampler of the whole model records each draw's log density."""
        alone = all(key.startswith("0/") for key in chain.stats) and set(self._free) <= set(
            chain.values
        )
        names = [f"0/{name}" for name in _LOG_DENSITIES if f"0/{name}" in chain.stats]
        return chain.stats[names[0]] if alone and names else None

    def fingerprint(self, chains: list[Chunk], lengths: list[int], point: Arrays) -> Any:
        """Variables that are not recorded take their values from ``point``."""
        if not sum(lengths) or self._recorded_density(chains[0]) is not None:
            return None
        others = {k: x for k, x in self._values(point).items() if k not in chains[0].values}
        return identity.fingerprint(partial(self._terms, others), chains, lengths) | {
            "others": others
        }

    def check(self, stored: Mapping[str, Any] | None, chains: list[Chunk], start: Arrays) -> None:
        """Refuse another model, or other data. A run of an earlier release may lack any part."""
        if stored:
            identity.check_description(stored, self.describe(start))
        if stored and "probes" in stored:
            now, tolerance = self.probes(stored["point"]), 1e-5 if self._single else 1e-10
            added = [name for name in now if name not in stored["probes"]]
            refuse_changed(differing(stored["probes"], now, tolerance) + added)
        state = chains[0].state or {}
        try:
            self._check_last_draws(chains)
            if found := state.get("fingerprint"):
                evaluate = partial(self._terms, found["others"])
                identity.check_fingerprint(found, evaluate, chains, self._tolerance)
            elif set(self._free) <= set(chains[0].values):
                self._check_draws(chains)
        except NotImplementedError:  # A transform that has no forward direction.
            return
        except (IndexError, TypeError) as error:
            raise refusal(
                f"another model, since this one cannot take its draws ({error})"
            ) from None

    def _check_last_draws(self, chains: Sequence[Chunk]) -> None:
        """The same point must give the same values, which shows a changed limit."""
        for chain in (chain for chain in chains if chain.rows and chain.state):
            last = chain.state.get("draw") or identity.draw_at([chain], (0, -1))
            self._check_values(last, chain.state["point"])

    def _check_values(self, draw: Arrays, point: Arrays) -> None:
        then = {name: draw[name] for name in self._names if name in draw}
        if odd := differing(then, self._values(point), 100 * self._tolerance):
            refuse_changed([k for k in identity.repeatable(self._values, point) if k in odd])

    def _check_draws(self, chains: Sequence[Chunk]) -> None:
        """Each draw must be possible, and have the log density that its sampler recorded."""
        for chain, row in identity.spread(chains, [chain.rows for chain in chains]):
            draw = identity.draw_at(chains, (chain, row))
            point = self.point_of(draw)
            if any(np.isinf(x).any() for x in point.values()):
                continue  # It was rounded onto a limit.
            terms = self.densities(point)
            if odd := [name for name, term in terms.items() if not np.isfinite(term).all()]:
                raise refusal(f"another model: {list_names(odd)} rules out some of its draws")
            if (recorded := self._recorded_density(chains[chain])) is None:
                continue
            gap = abs(_total(terms) - recorded[row]) - self._tolerance * (
                10 + abs(recorded[row]) / 100
            )
            if gap > 0 and gap > 100 * self._rounding(draw, _total(terms)):
                raise refusal("another model or other data: the log density of its draws changed")

    def _rounding(self, draw: Arrays, total: float) -> float:
        """Near a limit, a draw's last bits can move its log density."""
        gaps = []
        for side in (-8, 8):
            nudged = {
                k: x * (1 + side * np.finfo(x.dtype).eps) if x.dtype.kind == "f" else x
                for k, x in draw.items()
            }
            gaps.append(abs(_total(self._terms({}, nudged)) - total))
        return float(np.nan_to_num(gaps, nan=np.inf).max())


def _total(terms: Arrays) -> float:
    return float(sum(np.sum(term) for term in terms.values()))


def check_steps(stored: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse other step methods. A setting that only one PyMC has is left to the state's check."""
    if list(stored) != list(now):
        raise refusal(f"step={list(stored)}, and this call has {list(now)}; pass the same step")
    for name, then in stored.items():
        shared = then.keys() & now[name].keys()
        identity.check_same(
            {k: then[k] for k in shared}, {k: now[name][k] for k in shared}, f" in {name}"
        )
