"""What all stopping rules share: their arguments, and how they pick their targets."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._diagnostics.draws import Draws
from mcmc_tailse._diagnostics.inputs import Coords, SampleDims, mark_angles, read, read_all, select
from mcmc_tailse._diagnostics.selection import Circular, VarNames, circular_names
from mcmc_tailse._diagnostics.tails import NO_VARIANCE
from mcmc_tailse._stopping.measures import Request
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
        ensemble: bool = False,
        group: str = "posterior",
        sample_dims: SampleDims = None,
        chain_axis: int | None = 0,
        draw_axis: int = 1,
    ) -> Report:
        """Judge draws that already exist.

        Parameters
        ----------
        data : InferenceData, DataTree, Dataset, DataArray, DataFrame, dict or array_like
            A 1-D array is one chain, and any other is (chain, draw, ...).
        ensemble, group, sample_dims, chain_axis, draw_axis
            As for `mcse`.

        Returns
        -------
        Report
            Constant, non-finite or too few draws never meet a rule; ``reason`` names them.
        """
        # Selecting as we read lets the rest of the data be anything, such as text.
        selection = self.var_names, self.filter_vars
        draws = read(data, sample_dims, group, *selection, None, chain_axis, draw_axis, ensemble)
        names = [variable.name for variable in draws.variables] if self._names_variables else None
        recorded = read_all(data, sample_dims, group, chain_axis, draw_axis)
        layout = (draws.chains, draws.length)
        recorded = replace(
            recorded,
            variables=tuple(v for v in recorded.variables if v.values.shape[:2] == layout),
            stats=tuple(v for v in recorded.stats if v.values.shape[:2] == layout),
            ensemble=ensemble,
        )
        angles = circular_names((v.name for v in recorded.variables), self.circular)
        rule = replace(self, var_names=names, filter_vars=None)
        targets = mark_angles(rule._select(replace(draws, stats=recorded.stats)), angles)
        return rule._assess(targets, mark_angles(recorded, angles)).report()

    @property
    def _names_variables(self) -> bool:
        """Whether the user asked for variables, rather than only leaving some out."""
        patterns = [self.var_names] if isinstance(self.var_names, str) else self.var_names or ()
        return not all(str(pattern).startswith("~") for pattern in patterns)

    def _select(self, draws: Draws) -> Draws:
        return select(draws, self.var_names, self.filter_vars, self.coords)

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
    def _assess(self, targets: Draws, recorded: Draws) -> Verdict: ...


def select_targets(rule: Rule, draws: Draws) -> tuple[Draws, Draws]:
    """Return the variables to judge, and all of them. Raise if the rule does not fit the draws."""
    angles = circular_names((variable.name for variable in draws.variables), rule.circular)
    return mark_angles(rule._select(draws), angles), mark_angles(draws, angles)


def assess(rule: Rule, draws: Draws) -> Verdict:
    """Judge everything that a run has recorded."""
    return rule._assess(*select_targets(rule, draws))
