"""What all stopping rules share: their targets, their guards and their schedule."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._diagnostics.draws import Draws
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.inputs import Coords, SampleDims, read, select
from mcmc_tailse._diagnostics.problems import MIN_DRAWS, Problem, describe_problems, list_names
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.selection import VarNames
from mcmc_tailse._stopping.measures import PER_TARGET, SHARED, is_constant, measure
from mcmc_tailse._stopping.report import (
    COLUMNS,
    NOT_REACHED,
    REACHED,
    Report,
)
from mcmc_tailse._types import Flags, Floats
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.names import as_estimator

# The least and the most by which a run grows between checks.
_GROWTH = (1.05, 2.0)


class Shortfall(NamedTuple):
    """One condition of a rule: which targets fail it, and how much longer they need."""

    cause: str  # a closing "{}" stands for the names of the failing targets
    failing: Flags
    growth: Floats | float  # a factor on the run's length; NaN if more draws may not help


@dataclass(frozen=True)
class Measured:
    """The targets' measures, a row each, and the elements that were left out."""

    columns: dict[str, Any]
    labels: list[str]
    constants: tuple[str, ...]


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
        draws = read(data, sample_dims, group, *selection, None, chain_axis, draw_axis)
        names = [variable.name for variable in draws.variables] if self._names_variables else None
        return replace(self, var_names=names, filter_vars=None)._assess(draws, ensemble)

    @property
    def _names_variables(self) -> bool:
        """Whether the user asked for variables, rather than only leaving some out."""
        patterns = [self.var_names] if isinstance(self.var_names, str) else self.var_names or ()
        return not all(str(pattern).startswith("~") for pattern in patterns)

    @abstractmethod
    def _assess(self, draws: Draws, ensemble: bool) -> Report: ...

    def _select(self, draws: Draws) -> Draws:
        """Pick the variables to judge, raising if the rule does not fit the draws."""
        return select(draws, self.var_names, self.filter_vars, self.coords)

    def _first_check(self, chains: int) -> int:
        least = max(math.ceil((self.min_draws or 0) / chains), MIN_DRAWS)
        return self.check_every * math.ceil(least / self.check_every) if self.check_every else least

    def _next_check(self, report: Report) -> int:
        """Go halfway, on a log scale, to the projected end. Time plays no part in this."""
        if self.check_every:
            return self.check_every * (report.draws // self.check_every + 1)
        growth = math.sqrt((report.projected_draws or 2 * report.draws) / report.draws)
        return math.ceil(report.draws * min(max(growth, _GROWTH[0]), _GROWTH[1]))

    def _measure(
        self,
        draws: Draws,
        ensemble: bool,
        targets: Sequence[float | None],
        student: bool,
        wanted: Flags | bool = True,
        named: Flags | bool = False,
    ) -> Measured:
        """Measure each target of each ``wanted`` parameter, less the constants not ``named``."""
        outputs = [*SHARED, *(f"{name}{i}" for i in range(len(targets)) for name in PER_TARGET)]
        calculate = partial(measure, targets=targets, confidence=self.confidence, student=student)
        found = records(Job(calculate, outputs, as_estimator(self.estimator), ensemble), draws)

        constant = is_constant(found["lowest"], found["highest"])
        found["problem"][constant] = Problem.CONSTANT
        left_out = constant & wanted & ~(named | np.bool_(self._names_variables))
        left_out &= (wanted & ~constant).any()
        kept = np.flatnonzero(wanted & ~left_out)

        parameter = np.repeat(kept, len(targets))
        columns = {name: found[name][parameter] for name in (*SHARED, "problem")}
        for name in PER_TARGET:
            columns[name] = np.ravel([found[f"{name}{i}"][kept] for i in range(len(targets))], "F")
        columns["parameter"] = parameter
        columns["prob"] = np.tile(np.array(targets, dtype=float), kept.size)
        names = draws.labels()
        suffixes = ["" if prob is None else f" {100 * prob:g}%" for prob in targets]
        labels = [names[i] + suffix for i in kept for suffix in suffixes]
        return Measured(columns, labels, tuple(names[i] for i in np.flatnonzero(left_out)))

    def _guards(self, draws: Draws, ensemble: bool, found: Measured) -> Iterator[Shortfall]:
        """The conditions under which a half-width cannot be trusted."""
        columns, total = found.columns, draws.chains * draws.length
        defined = columns["problem"] == Problem.NONE
        if self.min_draws and total < self.min_draws:
            cause = f"too few draws ({total:,} of at least {self.min_draws:,} in all)"
            yield Shortfall(cause, np.ones_like(defined), self.min_draws / total)
        if not defined.all():
            causes = describe_problems(columns["problem"], found.labels)
            yield Shortfall(f"undefined target ({causes})", ~defined, np.nan)
        if self.refuse_frozen:
            what = "walker" if ensemble else "chain"
            yield Shortfall(f"a frozen {what} in {{}}", defined & (columns["frozen"] > 0), np.nan)
        if self.min_correlation_times:
            # An ensemble is one chain, however many walkers it has.
            ess = np.minimum(columns["ess"], columns["walker_ess"])
            times = ess / (draws.chains if ensemble else 1)
            growth = self.min_correlation_times / times
            yield Shortfall("too few draws for the autocorrelation time of {}", growth > 1, growth)
        if self.max_r_hat:
            growth = (columns["r_hat"] ** 2 - 1) / (self.max_r_hat**2 - 1)
            yield Shortfall(f"split R-hat above {self.max_r_hat:g} for {{}}", growth > 1, growth)


def conclude(draws: Draws, found: Measured, shortfalls: Sequence[Shortfall]) -> Report:
    """Turn measures, which include a ``target`` column, and conditions into a report."""
    failed = [shortfall for shortfall in shortfalls if shortfall.failing.any()]
    met = ~np.any([shortfall.failing for shortfall in shortfalls], axis=0)
    causes, growths = [], [1.0]
    for cause, failing, growth in failed:
        names = list_names([found.labels[i] for i in np.flatnonzero(failing)])
        causes.append(cause[:-2] + names if cause.endswith("{}") else cause)
        growths.append(np.broadcast_to(growth, failing.shape)[failing].max())
    projected = draws.length * np.max(growths)

    columns = {name: found.columns[name] for name in COLUMNS[:-1]} | {"met": met}
    return Report(
        met=not failed,
        reason=NOT_REACHED + "; ".join(causes) if failed else REACHED,
        draws=draws.length,
        chains=draws.chains,
        projected_draws=math.ceil(projected) if np.isfinite(projected) else None,
        constants=found.constants,
        _columns=columns,
        _labels=found.labels,
    )
