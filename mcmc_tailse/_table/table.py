"""``results_table``."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import pandas as pd

from mcmc_tailse._diagnostics.stacking import stack
from mcmc_tailse._input.burn_in import BurnIn, check_burn_in
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.fits import Fits, as_fits, for_each_fit
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, Layout, SampleDims
from mcmc_tailse._input.read import open_run
from mcmc_tailse._input.selection import Circular, Coords, Selection, VarNames
from mcmc_tailse._messages import readable
from mcmc_tailse._table import frame, grid, latex, markup
from mcmc_tailse._table.cells import Grid
from mcmc_tailse._table.comparison import Comparison, compare
from mcmc_tailse._table.fit import CAUTION, Fit, Judge
from mcmc_tailse._table.numbers import Contents, Numbers
from mcmc_tailse._table.rows import Row, check_labels, merged, names_of
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.names import as_estimator


@dataclass(frozen=True)
class _SeveralFits:
    fits: dict[str, Fit]  # by heading
    rows: list[Row]


@dataclass(frozen=True, eq=False, repr=False)
class ResultsTable:
    """What `results_table` returns. It prints as text, and a notebook shows it as HTML.

    Attributes
    ----------
    cautions : tuple of str
        Why the numbers cannot be trusted; empty if nothing speaks against them. Every format
        shows them.
    """

    _numbers: Numbers | _SeveralFits
    _contents: Contents
    _grid: Grid
    _comparison: Comparison | None = None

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
            A table with too many rows or fits for one page becomes several floats.

        Notes
        -----
        A wide table is set in a smaller font. If it still does not fit, as it may not with both
        ``show_mcse`` and ``direction``, show less. In a journal with two columns, change ``table``
        to ``table*``.

        In names, Greek letters and the common accents are translated, and any other character that
        is not ASCII shows its Unicode number. In labels and the caption, only a bare ``%``, ``&``
        or ``#`` is mended. A variable's label is followed by each element's index, unless that
        element has a label too.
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
            ``p_sign``, its error, and ``is_bound``, and diagnostics add ``ess`` and ``r_hat``. An
            event's probability is its ``mean``, and any bound on that is in ``bound``. Several
            fits are the first level of the columns. The rows ``elpd``, ``elpd_diff`` and
            ``se_diff`` have their numbers in the first of each fit's columns.
        """
        frames = _frames(self, rounded)
        if isinstance(self._numbers, Numbers):
            return frames[0]
        named = dict(zip(self._numbers.fits, frames, strict=True))
        return frame.side_by_side(named, self._numbers.rows)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return self.to_html()


def _frames(table: ResultsTable, rounded: bool) -> list[pd.DataFrame]:
    """Give one for each fit."""
    contents = table._contents
    if isinstance(table._numbers, Numbers):
        frames = [frame.as_frame(table._numbers, contents, table.cautions, rounded)]
    else:
        frames = [
            frame.as_frame(fit.numbers, contents, fit.cautions, rounded)
            if fit.numbers
            else pd.DataFrame()
            for fit in table._numbers.fits.values()
        ]
    if table._comparison:
        return frame.with_comparison(frames, table._comparison, contents, rounded)
    return frames


def as_long_frame(table: ResultsTable) -> pd.DataFrame:
    """Give every digit, with several fits one below another, as a file of rows needs them."""
    frames = _frames(table, rounded=False)
    if isinstance(table._numbers, Numbers):
        return frames[0]
    return stack(dict(zip(table._numbers.fits, frames, strict=True)))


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
    diagnostics: bool = False,
    max_digits: int | None = None,
    elpd: bool | str = False,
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
    data : draws, or a dict or a list of fits
        A 1-D array is one chain, and any other is (chain, draw, ...). A path is read. Several
        fits, such as ArviZ results, are set side by side under their keys. In a dict they may be
        paths too. A dict of Datasets or of dicts names the variables of one run.
    var_names : str or list of str, optional
        Variables, or elements such as ``"beta[age]"``, in the order of the rows. A fit that
        lacks one has a blank.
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
    diagnostics : bool
        Add each row's R-hat, and the least ESS of its centre and its two tails.
    max_digits : int, optional
        The most significant digits in an estimate. Exact values keep theirs, an elpd its whole
        units, and a probability enough of them to stay below 1.
    elpd : bool or str
        Add each fit's leave-one-out elpd, its difference from the best, and the usual standard
        error of that. Give the name of the log likelihood if there are several. See `mcse_loo`.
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
        a footnote. An event shows its probability, or a bound if it was seldom seen. A constant
        shows its value alone. Draws that are not finite show nothing, but a median allows a few
        infinite ones. If the run's rule was not met, or its draws fail a rule's guards, the table
        has a caution, and a ``DrawsWarning`` gives the remedy.

    Notes
    -----
    The errors are those of a rule, so they include any widening for a slow variable, and can exceed
    those of ``mcse``. The guards are those of ``FixedWidth``, except that five effective draws
    beyond each end of the interval are enough.

    A quantile of a discrete parameter is printed as the value that it is, with a footnote if it
    could also be a neighbouring one. With ``center="median"``, the infinite draws on each side must
    be fewer than half of the draws beyond the interval.

    With ``distances``, the three numbers end at the place of the least precise, unless that would
    all but erase the shorter distance. With ``direction``, a draw of exactly zero has neither sign,
    so the likelier sign can have a probability under a half.

    A probability becomes a bound when fewer than five effective draws show the event. Its own draws
    cannot then show how it would cluster, so the ESS is that of the run's slowest variable. In a
    text file, an event that was never seen is a column of zeros, and so passes for a constant.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(3, 1, size=(4, 2500))
    >>> print(mt.results_table({"mu": draws}).to_frame()[["mean", "sd", "lower", "upper"]])
        mean   sd  lower  upper
    mu  2.99  1.0   1.05   4.93
    """
    contents = Contents(
        center, ci_prob, ci_kind, direction, distances, show_mcse, diagnostics, max_digits
    )
    check_burn_in(burn_in)
    return make_table(
        data,
        Layout(sample_dims, group, chain_axis, draw_axis, ensemble),
        Selection(var_names, filter_vars, coords, circular),
        Judge(contents, burn_in, estimator),
        labels or {},
        elpd,
    )


def make_table(
    data: Any,
    layout: Layout,
    selection: Selection,
    judge: Judge,
    labels: Mapping[str, str],
    elpd: bool | str,
    on_judged: Callable[[Draws, Fit], object] = lambda *_: None,
) -> ResultsTable:
    """Read and judge each fit, and warn of whatever speaks against it."""

    def judged(recorded: Draws, own: Selection | None) -> Fit:
        on_judged(recorded, fit := judge(recorded, own))
        return fit

    def compared(runs: Fits, fits: Mapping[Hashable, Fit]) -> Comparison | None:
        if not elpd:
            return None
        burn_ins = {name: fit.discarded for name, fit in fits.items()}
        var_name = elpd if isinstance(elpd, str) else None
        return compare(runs, burn_ins, var_name, layout, as_estimator(judge.estimator))

    check_labels(labels)
    if not (runs := as_fits(data)):
        fit = judged(open_run(data, layout), selection)
        return _of_one(fit, compared({None: data}, {None: fit}), judge.contents, labels)
    if not isinstance(data, Mapping):
        runs = {f"Model {place}": each for place, each in enumerate(data, 1)}
    if len({readable(str(name)) for name in runs}) < len(runs):
        raise ValueError(f"The fits' names, {list(runs)}, must differ as text.")
    fits = for_each_fit(runs, layout, selection, judged)
    rows = merged([fit.numbers.names for fit in fits.values() if fit.numbers], selection.patterns)
    several = _SeveralFits({readable(str(name)): fit for name, fit in fits.items()}, rows)
    return _of_several(several, compared(runs, fits), judge.contents, labels)


def _of_one(
    fit: Fit, comparison: Comparison | None, contents: Contents, labels: Mapping[str, str]
) -> ResultsTable:
    numbers = cast(Numbers, fit.numbers)
    cautions = [*fit.cautions, *filter(None, comparison.cautions if comparison else ())]
    cells = grid.one_fit(numbers, names_of(numbers.names, labels), comparison, contents, cautions)
    return ResultsTable(numbers, contents, cells, comparison)


def _of_several(
    several: _SeveralFits,
    comparison: Comparison | None,
    contents: Contents,
    labels: Mapping[str, str],
) -> ResultsTable:
    of_elpd = comparison.cautions if comparison else [""] * len(several.fits)
    cautions = [
        f"Caution, for {heading}. {text.removeprefix(CAUTION)}"
        for (heading, fit), last in zip(several.fits.items(), of_elpd, strict=True)
        for text in filter(None, [*fit.cautions, last])
    ]
    names = dict(
        zip(several.rows, names_of([label for label, _ in several.rows], labels), strict=True)
    )
    numbers = {heading: fit.numbers for heading, fit in several.fits.items()}
    cells = grid.several_fits(numbers, names, comparison, contents, cautions)
    return ResultsTable(several, contents, cells, comparison)
