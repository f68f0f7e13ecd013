"""``results_table``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mcmc_tailse._input.burn_in import BurnIn, check_burn_in
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, Layout, SampleDims
from mcmc_tailse._input.read import open_run
from mcmc_tailse._input.selection import Circular, Coords, Selection, VarNames
from mcmc_tailse._messages import list_names, readable, variable_of, warn
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.report.details import NOT_REACHED
from mcmc_tailse._table import latex, markup
from mcmc_tailse._table.cells import Grid, Name, make_grid
from mcmc_tailse._table.frame import as_frame
from mcmc_tailse._table.numbers import Contents, Numbers, collect, judge
from mcmc_tailse._variance.estimate import Estimator


@dataclass(frozen=True, eq=False, repr=False)
class ResultsTable:
    """What `results_table` returns. It prints as text, and a notebook shows it as HTML.

    Attributes
    ----------
    cautions : tuple of str
        Why the numbers cannot be trusted; empty if nothing speaks against them. Every format
        shows them.
    """

    _numbers: Numbers
    _contents: Contents
    _grid: Grid

    @property
    def cautions(self) -> tuple[str, ...]:
        return tuple(note.text for note in self._grid.notes if note.is_caution)

    def to_latex(self, caption: str | None = None, label: str | None = None) -> str:
        r"""Write a ``table`` float, for ``\input`` in any document. It needs no package.

        Parameters
        ----------
        caption : str, optional
            In LaTeX.
        label : str, optional
            The key for ``\ref``. It needs a caption.

        Returns
        -------
        str
            A table that is longer than a page becomes several floats.
        """
        if label is not None and caption is None:
            raise ValueError("label needs a caption, without which LaTeX gives a table no number.")
        return latex.as_latex(self._grid, caption, label)

    def to_markdown(self) -> str:
        """Write a pipe table, as GitHub, Jupyter, Quarto and pandoc read it."""
        return markup.as_markdown(self._grid)

    def to_html(self) -> str:
        """Write HTML that keeps its look when it is opened in, or pasted into, a word processor."""
        return markup.as_html(self._grid)

    def to_frame(self, rounded: bool = True) -> pd.DataFrame:
        """Give the numbers, with a row for each parameter under its own name.

        Parameters
        ----------
        rounded : bool
            Keep only the digits that each number's error justifies.

        Returns
        -------
        pandas.DataFrame
            ``mean`` or ``median``, ``sd``, ``lower`` and ``upper``; the error of each, as in
            ``mcse_mean``; and a ``note``, which holds any caution. A number that cannot be trusted
            is NaN, and a ``median`` column is added if a mean is. A direction adds ``sign``,
            ``p_sign``, its error, and ``is_bound``.
        """
        return as_frame(self._numbers, self._contents, self.cautions, rounded)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return self.to_html()


def as_text(table: ResultsTable, width: int | None = None) -> str:
    """Write a table for a terminal that is ``width`` columns wide."""
    return markup.as_text(table._grid, width)


def results_table(
    data: Any,
    var_names: VarNames = None,
    *,
    center: str = "mean",
    ci_prob: float = 0.95,
    ci_kind: str = "eti",
    direction: bool = False,
    distances: bool = False,
    show_mcse: bool = False,
    labels: Mapping[str, str] | None = None,
    burn_in: BurnIn = 0,
    filter_vars: str | None = None,
    coords: Coords = None,
    group: str = "posterior",
    sample_dims: SampleDims = None,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    estimator: str | Estimator = "auto",
    ensemble: bool | None = None,
    circular: Circular = False,
) -> ResultsTable:
    r"""Tabulate each parameter for a paper, in the digits that its Monte Carlo errors justify.

    A number ends at the first digit that its own error could change. Pass the whole result, and
    choose rows with ``var_names``, so that the sampler's statistics can be checked too.

    Parameters
    ----------
    data : draws
        A 1-D array is one chain, and any other is (chain, draw, ...). A path is read.
    var_names : str or list of str, optional
        Variables, or elements such as ``"beta[age]"``, in the order of the rows.
    center : {"mean", "median"}
    ci_prob : float
        The probability in the credible interval. The default is the one that the default rule
        certifies.
    ci_kind : {"eti", "hdi"}
        An equal-tailed interval, or the highest-density one. The ends of that are noisier.
    direction : bool
        Add each parameter's likelier sign, and the probability of that sign with its error.
    distances : bool
        Write the median with its distances to the interval's ends, as astronomers do, in place of
        the other columns. Their usual interval has ``ci_prob=0.68``.
    show_mcse : bool
        Put each number's error in brackets. Both then go to the error's second digit.
    labels : dict of str, optional
        LaTeX to show for a variable or an element, such as ``{"mu": r"$\mu$"}``. It is not escaped,
        whereas names always are.
    burn_in : int, float or "auto"
        As for `read_draws`.
    filter_vars, coords, group, sample_dims, chain_axis, draw_axis, estimator, ensemble, circular
        As for `mcse`.

    Returns
    -------
    ResultsTable
        Where tails are too heavy, the median replaces the mean and the sd is left out, each with
        a footnote. A constant shows its value alone, and draws that are not finite show nothing.
        If the run's rule was not met, or its draws fail a rule's guards, the table has a caution,
        and a ``DrawsWarning`` gives the remedy.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(3, 1, size=(4, 2500))
    >>> print(mt.results_table({"mu": draws}).to_frame()[["mean", "sd", "lower", "upper"]])
        mean   sd  lower  upper
    mu  2.99  1.0   1.05   4.93
    """
    contents = Contents(center, ci_prob, ci_kind, direction, distances, show_mcse)
    check_burn_in(burn_in)
    recorded = open_run(data, Layout(sample_dims, group, chain_axis, draw_axis, ensemble))
    selection = Selection(var_names, filter_vars, coords, circular)
    return make_table(judge(recorded, selection, burn_in, estimator, contents), contents, labels)


def make_table(
    assessment: Assessment, contents: Contents, labels: Mapping[str, str] | None
) -> ResultsTable:
    """Build the table from what `judge` found, and warn of whatever speaks against it."""
    draws = assessment.measures.draws
    names = _names(draws, labels or {})
    numbers, cautions = collect(assessment.measures, contents), _cautions(assessment)
    grid = make_grid(numbers, contents, names, cautions)
    if doubts := [*cautions, *_remedies(assessment), *draws.notes]:
        warn(" ".join(doubts))
    return ResultsTable(numbers, contents, grid)


def _cautions(assessment: Assessment) -> list[str]:
    unmet = assessment.measures.draws.provenance.unmet.removeprefix(NOT_REACHED)
    if assessment.met:
        cautions = [f"Caution. The run did not meet its stopping rule: {unmet}."] if unmet else []
    else:
        cautions = [f"Caution. These numbers cannot be trusted: {assessment.main_causes}."]
        cautions += ["The run did not meet its stopping rule."] if unmet else []
    return list(map(readable, cautions))


def _remedies(assessment: Assessment) -> list[str]:
    if advice := assessment.advice():
        return advice
    if assessment.met or not (draws := assessment.useful_projection):
        return []
    word = assessment.measures.draws.chain_word
    return [f"Sample for longer: about {draws:,} draws in each {word} should do."]


def _names(draws: Draws, labels: Mapping[str, str]) -> list[Name]:
    """An element's own label comes first. Its variable's label is followed by its index."""
    if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
        raise TypeError(f"labels={labels!r} is not valid; give a dict from names to LaTeX.")
    names, used = [], set()
    for element in draws.labels():
        key = next(
            (k for k in (element, readable(element), variable_of(element)) if k in labels), None
        )
        if key is None:
            names.append(Name("", readable(element)))
        else:
            index = element.removeprefix(key) if key == variable_of(element) else ""
            names.append(Name(" ".join(labels[key].split()), readable(index)))
            used |= {key, variable_of(element)}
    if unknown := [key for key in labels if key not in used]:
        raise KeyError(
            f"labels has {unknown}, but the table's rows are {list_names(draws.labels())}."
        )
    return names
