"""What all stopping rules share: their arguments, and how they pick their targets."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._diagnostics.tails import NO_VARIANCE
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.keys import without_counters
from mcmc_tailse._input.read import (
    Coords,
    SampleDims,
    checked,
    everything,
    names_variables,
    open_data,
    select,
)
from mcmc_tailse._input.rounding import warn_of_rounding
from mcmc_tailse._input.selection import Circular, VarNames
from mcmc_tailse._input.source import CHAIN_AXIS, DRAW_AXIS, Layout, Source, as_source
from mcmc_tailse._stopping.measures import Focus, Request
from mcmc_tailse._stopping.report import Report
from mcmc_tailse._stopping.verdict import Verdict
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.names import as_estimator


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    """A stopping rule. `FixedWidth` documents these fields."""

    confidence: float = 0.95
    var_names: VarNames = None
    filter_vars: str | None = None
    coords: Coords = None
    estimator: str | Estimator = "auto"
    min_draws: int | None = 1000
    min_correlation_times: float | None = 50
    max_r_hat: float | None = 1.05
    refuse_frozen: bool = True
    check_every: int | None = None
    circular: Circular = False
    max_tail_shape: float | None = NO_VARIANCE
    use_all_variables: bool = True
    diagnose: bool = True

    def __post_init__(self) -> None:
        check_between("confidence", self.confidence, 0, 1)
        check_choice("filter_vars", self.filter_vars, (None, "like", "regex"))
        as_estimator(self.estimator)
        if {"chain", "draw"} & set(self.coords or ()):
            raise ValueError(
                f"coords={self.coords!r} is not valid: a rule judges every chain and draw. "
                "Discard burn-in in the sampler, or select from the data before check()."
            )
        if self.min_draws:
            check_count("min_draws", self.min_draws)
        if self.min_correlation_times:
            check_between("min_correlation_times", self.min_correlation_times)
        if self.max_r_hat:
            check_between("max_r_hat", self.max_r_hat, 1)
        if self.max_tail_shape:
            check_between("max_tail_shape", self.max_tail_shape)
        if self.check_every is not None:
            check_count("check_every", self.check_every)

    def check(
        self,
        data: Any,
        *,
        ensemble: bool | None = None,
        group: str = "posterior",
        sample_dims: SampleDims = None,
        chain_axis: int | None = CHAIN_AXIS,
        draw_axis: int = DRAW_AXIS,
    ) -> Report:
        """Judge draws that already exist.

        Parameters
        ----------
        data : draws
            A 1-D array is one chain, and any other is (chain, draw, ...).
        ensemble, group, sample_dims, chain_axis, draw_axis
            As for `mcse`.

        Returns
        -------
        Report
            Constant, non-finite or too few draws never meet a rule; ``reason`` names them.
        """
        layout = Layout(sample_dims, group, None, chain_axis, draw_axis)
        source = open_data(data, layout, self.var_names).cached()
        verdict = _assess(self, source, checked(self._select(source), ensemble, self.var_names))
        warn_of_rounding(verdict.found.rounded)
        return verdict.report()

    @property
    def _names_variables(self) -> bool:
        return names_variables(self.var_names)

    def _select(self, source: Source) -> Draws:
        draws = select(source, self.var_names, self.filter_vars, self.coords, self.circular)
        return draws if self._names_variables else without_counters(draws)

    def _request(self, **particulars: Any) -> Request:
        shared: dict[str, Any] = {
            "probs": [None],
            "estimator": as_estimator(self.estimator),
            "confidence": self.confidence,
            "max_tail_shape": self.max_tail_shape,
            "use_all_variables": self.use_all_variables,
            "named": self._names_variables,
        }
        return Request(**shared | particulars)

    @abstractmethod
    def _assess(self, targets: Draws, recorded: Draws, focus: Focus | None) -> Verdict: ...


def validate(rule: Rule, draws: Draws) -> None:
    """Raise if the rule does not fit these variables. There need be no draws yet."""
    rule._select(as_source(draws))


def assess(rule: Rule, draws: Draws, focus: Focus | None = None) -> Verdict:
    """Judge everything that a run has recorded, or only the targets in ``focus``."""
    source = as_source(draws)
    return _assess(rule, source, rule._select(source), focus)


def _assess(rule: Rule, source: Source, targets: Draws, focus: Focus | None = None) -> Verdict:
    recorded = without_counters(everything(source, targets, rule.circular))
    return rule._assess(replace(targets, stats=recorded.stats), recorded, focus)
