"""The table of posterior summaries and their diagnostics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._arguments import check_between, check_choice
from mcmc_tailse._diagnostics import mixing, ranks, tails
from mcmc_tailse._diagnostics.digits import justified, plain
from mcmc_tailse._diagnostics.engine import Job, evaluate
from mcmc_tailse._diagnostics.estimands import ESS, MCSE, RHAT, mcse_of_mad
from mcmc_tailse._diagnostics.functions import TAIL_PROBS
from mcmc_tailse._diagnostics.hdi import shortest_interval
from mcmc_tailse._diagnostics.infinite import explain_infinite, with_finite_extremes
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.results import contain, records, warn_about
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._diagnostics.stacking import stack
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.fits import as_fits, for_each_fit
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, Layout, SampleDims
from mcmc_tailse._input.log_density import find_strays
from mcmc_tailse._input.read import prepare, read
from mcmc_tailse._input.selection import Circular, Coords, Selection, VarNames
from mcmc_tailse._messages import list_names, warn
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.names import as_estimator

# In the order of working: those that need ranks come first, so that one sort serves the rest.
_DIAGNOSTICS: dict[str, Callable[[ScreenedDraws], Floats]] = {
    "r_hat": lambda screened: np.where(screened.problems, np.nan, RHAT["rank"](screened)),
    "ess_bulk": lambda screened: ESS["bulk"](screened, None),
    "ess_tail": lambda screened: ESS["tail"](screened, TAIL_PROBS),
    "ess_mean": lambda screened: ESS["mean"](screened, None),
    "ess_median": lambda screened: ESS["median"](screened, None),
    "mcse_mean": MCSE["mean"],
    "mcse_sd": MCSE["sd"],
    "mcse_median": MCSE["median"],
    "min_ss": tails.least_sample_size,
}
_STATISTICS: dict[str, Callable[[ScreenedDraws], Floats]] = {
    "mean": lambda screened: screened.mean,
    "sd": lambda screened: screened.sd,
    "median": lambda screened: screened.located(ranks.median(screened.ordered)),
    "mad": lambda screened: ranks.median(ranks.fold(*screened.sorting)[0]) * screened.scale,
}
_ENDS = ("lb", "ub")
_ON_MEANS = ["mean", "sd", "lb", "ub"], ["ess_bulk", "ess_tail", "r_hat", "mcse_mean", "mcse_sd"]
_ON_MEDIANS = ["median", "mad", "lb", "ub"], ["ess_median", "ess_tail", "r_hat", "mcse_median"]
KINDS = {
    "all": _ON_MEANS[0] + _ON_MEANS[1],
    "stats": _ON_MEANS[0],
    "diagnostics": _ON_MEANS[1],
    "all_median": _ON_MEDIANS[0] + _ON_MEDIANS[1],
    "stats_median": _ON_MEDIANS[0],
    "diagnostics_median": _ON_MEDIANS[1],
    "mc_diagnostics": ["mcse_mean", "ess_mean", "min_ss"],
}


def summary(
    data: Any,
    var_names: VarNames = None,
    *,
    filter_vars: str | None = None,
    group: str | None = "posterior",
    coords: Coords = None,
    sample_dims: SampleDims = None,
    kind: str = "all",
    fmt: str = "wide",
    ci_prob: float | None = 0.89,
    ci_kind: str | None = None,
    round_to: int | str | None = None,
    skipna: bool = False,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    estimator: str | Estimator = "auto",
    ensemble: bool | None = None,
    circular: Circular = False,
    hdi_prob: float | None = None,
    stat_focus: str = "mean",
    circ_var_names: Circular = None,
) -> Any:
    """Tabulate each parameter's posterior, and how precisely the draws pin it down.

    Parameters
    ----------
    data : draws, or a dict or a list of fits
        A 1-D array is one chain, and any other is (chain, draw, ...). Several fits, as for
        `results_table`, are stacked: ``fit`` is the first level of the index, or a dimension.
    kind : str
        Which columns to give: ``"all"``, ``"stats"`` or ``"diagnostics"``; one of these followed
        by ``"_median"``; or ``"mc_diagnostics"``. They are ArviZ 1's.
    fmt : {"wide", "long", "xarray"}
        A row for each parameter, a column for each, or a Dataset with a ``summary`` dimension.
    ci_prob : float
        The probability in the credible interval.
    ci_kind : {"eti", "hdi"}
        An equal-tailed interval, which is the default, or a shortest one.
    round_to : int or str, optional
        Decimal places, or significant digits as in ``"2g"``. ``"auto"`` keeps the digits that
        each number's own MCSE justifies. By default nothing is rounded. The values stay numbers,
        which pandas may pad with zeros when it prints them; `results_table` is for printing.
    skipna : bool
        Leave NaN draws out of the statistics. Diagnostics need an unbroken chain, and stay NaN.
    var_names, filter_vars, group, coords, sample_dims, chain_axis, draw_axis, estimator, ensemble
        As for `mcse`.
    circular : bool, str or list of str
        As for `mcse`. An angle's interval runs anticlockwise, so its lower end may be the greater.
    hdi_prob, stat_focus, circ_var_names
        ArviZ 0.x's ways to ask for a shortest interval, for medians and for angles.

    Returns
    -------
    pandas.DataFrame or xarray.Dataset
        By default a row per parameter, with ArviZ 1's labels and columns: ``mean``, ``sd``,
        ``eti89_lb``, ``eti89_ub``, ``ess_bulk``, ``ess_tail``, ``r_hat``, ``mcse_mean`` and
        ``mcse_sd``. A constant parameter has NaN diagnostics, and one with non-finite or too
        few draws is NaN throughout, with one ``DrawsWarning``; the kinds with a median allow a few
        infinite draws. Another warning names the parameters whose tails are too heavy for their
        mean and sd to have an error bar, or whose burn-in makes them look so. Chains or walkers
        that have strayed are named instead.

    Notes
    -----
    These differ from ArviZ on purpose. ``rcParams`` is not read, and there is no ``stat_funcs``,
    ``extend``, ``labeller``, ``index_origin`` or ``order``. The long format is the wide table
    transposed, so that variables of different shapes fit in it. The ends of a shortest interval are
    called ``hdi90_lb`` and ``hdi90_ub``, as in ArviZ 1, since they are not the 5% and 95%
    quantiles. ``min_ss`` is 10, without the slow Pareto fit, if a quick screen finds the tails
    light.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(size=(4, 2500, 2))
    >>> list(mt.summary({"beta": draws}).index)
    ['beta[0]', 'beta[1]']
    """
    check_choice("fmt", fmt, ("wide", "long", "xarray"))
    check_choice("stat_focus", stat_focus, ("mean", "median"))
    rounded = _rounding(round_to)
    if stat_focus == "median" and f"{kind}_median" in KINDS:
        kind = f"{kind}_median"
    if hdi_prob is not None:
        check_between("hdi_prob", hdi_prob, 0, 1)
        ci_prob, ci_kind = hdi_prob, ci_kind or "hdi"
    wanted = Columns(kind, 0.89 if ci_prob is None else ci_prob, ci_kind or "eti", estimator)

    def summarise(draws: Draws) -> Any:
        labels = draws.labels()
        if str(round_to).lower() == "auto":
            texts = wanted.as_text(draws, labels, skipna)
            columns = {heading: np.array(text, dtype=float) for heading, text in texts.items()}
        else:
            numbers = wanted.compute(draws, labels, wanted.names, skipna)
            columns = {wanted.heading(name): rounded(numbers[name]) for name in wanted.names}
        return _as_dataset(columns, draws) if fmt == "xarray" else pd.DataFrame(columns, labels)

    group, angles = group or "posterior", circular or circ_var_names
    if fits := as_fits(data):
        summaries = for_each_fit(
            fits,
            Layout(sample_dims, group, chain_axis, draw_axis, ensemble),
            Selection(var_names, filter_vars, coords, angles),
            lambda recorded, own: own and summarise(prepare(recorded, own)),
        )
        table = stack(summaries)
    else:
        selection = group, var_names, filter_vars, coords
        table = summarise(
            read(data, sample_dims, *selection, chain_axis, draw_axis, ensemble, angles)
        )
    return table.T if fmt == "long" else table


@dataclass(frozen=True)
class Columns:
    """The columns of a summary. `summary` documents these fields."""

    kind: str = "all"
    ci_prob: float = 0.89
    ci_kind: str = "eti"
    estimator: str | Estimator = "auto"

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, KINDS)
        check_between("ci_prob", self.ci_prob, 0, 1)
        check_choice("ci_kind", self.ci_kind, ("eti", "hdi"))
        as_estimator(self.estimator)
        if self.kind.endswith("median"):
            object.__setattr__(self, "ci_kind", "eti")

    @property
    def names(self) -> list[str]:
        """Those that are shown. The interval's ends are ``lb`` and ``ub``."""
        return KINDS[self.kind]

    def heading(self, name: str) -> str:
        """Give ArviZ's name for a column."""
        return f"{self.ci_kind}{100 * self.ci_prob:g}_{name}" if name in _ENDS else name

    def compute(
        self, draws: Draws, labels: list[str], names: list[str], skipna: bool
    ) -> np.ndarray:
        """Give a record for each parameter, with a warning for each kind of trouble."""
        numbers = records(self._job(names), draws)
        if self.kind.endswith("median"):
            self._rank_infinite(names, draws, labels, numbers)
        statistics = [name for name in self.names if name not in _DIAGNOSTICS]
        if skipna and statistics:
            _skip_nan(self._job(statistics), draws, numbers)
        if statistics == self.names:
            numbers["problem"][~np.isnan(numbers[statistics[0]])] = Problem.NONE
        warn_about(numbers, labels)
        _warn_of_shapes(numbers, draws, labels)
        return numbers

    def as_text(
        self, draws: Draws, labels: list[str], skipna: bool = False
    ) -> dict[str, list[str]]:
        """Write each column with the digits that its own errors justify, shown or not."""
        errors = [f"mcse_{name}" for name in self.names if name not in _DIAGNOSTICS]
        numbers = self.compute(draws, labels, list(dict.fromkeys([*self.names, *errors])), skipna)
        return {self.heading(name): _written(numbers, name) for name in self.names}

    def _rank_infinite(
        self, names: list[str], draws: Draws, labels: list[str], numbers: np.ndarray
    ) -> None:
        """Fill in the records of the parameters that have only a few infinite draws."""
        mended = []
        for row in np.flatnonzero((numbers["problem"] == Problem.NOT_FINITE) & ~draws.circular):
            values = with_finite_extremes(draws.pick([int(row)])[0], self.ci_prob)
            if np.isfinite(values).all():
                (numbers[row],) = evaluate(
                    self._job(names), [Variable("x", values)], draws.ensemble
                )
                mended.append(labels[row])
        if mended:
            warn(explain_infinite(mended))

    def _job(self, names: list[str]) -> Job:
        outputs = [*names, "heavy", "drift_end", "apart"]
        return Job(partial(self._calculate, names), outputs, as_estimator(self.estimator))

    def _calculate(self, names: list[str], screened: ScreenedDraws) -> dict[str, Any]:
        known = _DIAGNOSTICS | _STATISTICS
        numbers: dict[str, Any] = {
            name: calculate(screened) for name, calculate in known.items() if name in names
        }
        if "lb" in names:
            numbers["lb"], numbers["ub"] = screened.located(self._ends(screened.ordered))
        if "mcse_lb" in names:
            numbers["mcse_lb"], numbers["mcse_ub"] = self._errors_of_ends(screened)
        if "mcse_mad" in names:  # Two values may lie equally far from their median, without error.
            numbers["mcse_mad"] = np.nan_to_num(mcse_of_mad(screened))
        # An ensemble's R-hat compares two halves of the run, so cannot show walkers that disagree.
        numbers["apart"] = screened.ensemble and mixing.in_separate_modes(
            screened.series.centred, True
        )
        if {"mean", "mcse_mean"} & set(names):
            return numbers | tails.heavy_or_drifting(screened)
        return numbers | {"heavy": False, "drift_end": 0}

    def _ends(self, ordered: Floats) -> Floats:
        if self.ci_kind == "hdi":
            return shortest_interval(ordered, self.ci_prob)
        return np.array(
            [ranks.quantile(ordered, prob) for prob in ranks.central_ends(self.ci_prob)]
        )

    def _errors_of_ends(self, screened: ScreenedDraws) -> Floats:
        if self.ci_kind == "hdi":
            return MCSE["hdi"](screened, self.ci_prob).T
        return np.array(
            [MCSE["quantile"](screened, prob) for prob in ranks.central_ends(self.ci_prob)]
        )


def _written(numbers: np.ndarray, name: str) -> list[str]:
    values = numbers[name].tolist()
    if name.startswith("ess_") or name == "r_hat":
        return [f"{value:.{3 if name == 'r_hat' else 0}f}" for value in values]
    if name == "min_ss":
        return list(map(plain, values))
    errors = numbers[name if name.startswith("mcse_") else f"mcse_{name}"].tolist()
    # No summary has a column for the error of an end or of the mad.
    write = partial(justified, error_shown=name not in (*_ENDS, "mad"))
    return list(map(write, values, errors))


def _warn_of_shapes(numbers: np.ndarray, draws: Draws, labels: list[str]) -> None:
    """Walkers that stay apart look like a heavy tail, so only the deepest cause is told."""
    apart = np.flatnonzero(numbers["apart"] > 0)
    if not (apart.size or (numbers["heavy"] > 0).any() or (numbers["drift_end"] > 0).any()):
        return
    if not draws.lazy and find_strays(draws):
        return  # Reading the draws has named them.
    if apart.size:
        _, *others = mixing.groups_of_chains(draws.pick(apart[:1])[0])
        warn(
            f"In {list_names([labels[i] for i in apart])}, the other walkers never meet "
            f"{draws.name_chains(sorted(chain for group in others for chain in group))}, so the "
            "draws cannot weigh one place against the other. An ensemble's r_hat does not show "
            "this. Compare the walkers' log densities, or use a rule's check."
        )
        numbers["heavy"][apart] = 0
    tails.warn_of_tails(numbers, labels)


def _skip_nan(job: Job, draws: Draws, numbers: np.ndarray) -> None:
    circular = draws.circular
    for row in np.flatnonzero(np.isin(numbers["problem"], [Problem.NOT_FINITE, Problem.PADDED])):
        values = draws.pick([int(row)])
        kept = Variable("x", values[~np.isnan(values)][None], (), circular[row])
        (record,) = evaluate(job, [kept], ensemble=False)
        for name in job.outputs:
            numbers[name][row] = record[name]


def _rounding(round_to: int | str | None) -> Callable[[Floats], Floats]:
    if round_to is None or str(round_to).lower() in ("none", "auto"):
        return lambda values: values
    if isinstance(round_to, int | np.integer):
        return lambda values: np.round(values, round_to)
    if isinstance(round_to, str) and round_to.endswith("g") and round_to[:-1].isdecimal():
        return lambda values: np.array([float(f"{value:.{round_to}}") for value in values])
    raise ValueError(
        f"round_to={round_to!r} is not valid; give an integer, '2g', 'auto' or 'none'."
    )


def _as_dataset(columns: dict[str, Floats], draws: Draws) -> Any:
    table = np.array(list(columns.values()))
    variables = tuple(replace(v, name=v.key, dims=("summary", *v.dims)) for v in draws.variables)
    arrays = [table[:, span].reshape(len(table), *v.shape) for v, span in draws.spans()]
    dataset = contain(replace(draws, variables=variables, container="dataset"), arrays)
    return dataset.assign_coords(summary=list(columns))
