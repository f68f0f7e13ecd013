"""Matplotlib plots. Each takes an optional ``ax``, and returns the axes that it drew on."""

import textwrap
from itertools import cycle
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

import mcmc_tailse as mt
from mcmc_tailse._arguments import check_between, check_choice, check_count, import_extra
from mcmc_tailse._diagnostics.angles import unwrap
from mcmc_tailse._input.burn_in import BurnIn, check_burn_in, discard
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.read import read_for
from mcmc_tailse._messages import list_names
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.kernels import as_kernel
from mcmc_tailse._variance.names import as_estimator
from mcmc_tailse._variance.series import CentredSeries

__all__ = ["plot_comparison", "plot_correlogram", "plot_history", "plot_running_mean"]

_MOST_PARAMETERS = 40
_FAR = 3  # A projection beyond this many times the run would squash it on a linear axis.
_LABEL_CHARACTERS, _TITLE_CHARACTERS = 48, 60
_INCHES_PER_CHARACTER = 0.08


def plot_history(report: mt.Report, *, ax: Any = None) -> Any:
    """Plot the worst target's half-width at each check, with its goal and the run's end.

    Parameters
    ----------
    report : Report
        If the rule is not met, the plot projects the half-width forward.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
        The worst target may change between checks, so half-widths are shown over their goals.
        Checks that a guard blocked are marked with its name.
    """
    if not isinstance(report, mt.Report):
        raise TypeError(
            f"plot_history needs a report, not a {type(report).__name__}. A sampler's result is a "
            "pair: idata, report = ..."
        )
    history = report.history
    if history.empty:
        raise ValueError(f"The report has no checks to plot: {report.reason}.")
    ax = _axes(ax)
    has_goal = np.isfinite(history["target"]).any()
    widths = (history["half_width"] / (history["target"] if has_goal else 1)).to_numpy()
    ax.plot(history["draws"], widths, "o-", ms=4, label="checks")
    for marker, guard in zip(cycle("xs^Dv"), filter(None, history["guard"].unique())):
        blocked = (history["guard"] == guard).to_numpy()
        heights = np.nan_to_num(widths[blocked], posinf=0)  # An undefined target sits on the axis.
        style = {"color": "C1", "mfc": "none", "ms": 9, "clip_on": False}
        ax.plot(history["draws"][blocked], heights, marker, label=f"blocked: {guard}", **style)
    if has_goal:
        ax.axhline(1, color="C3", lw=1, label="goal")
    ending = "stopped" if report.met else "so far"
    ax.axvline(report.draws, color="0.3", lw=1, ls=":", label=f"{ending}: {report.draws:,}")
    if not report.met and (end := report.projected_draws or 0) > report.draws:
        ahead = np.geomspace(report.draws, float(end), 50)
        shrinking = widths[-1] * np.sqrt(report.draws / ahead)
        ax.plot(ahead, shrinking, "--", color="C0", label=f"projected: {end:,}")
        if end > _FAR * report.draws:
            ax.set_xscale("log")
    ax.update_datalim([(report.draws, 0)])  # The margin on top is a share of the whole height.
    ax.set(
        xlabel="Draws per chain",
        ylabel="Half-width / goal" if has_goal else "Half-width",
        ylim=(0, None),
    )
    return _finish(ax, f"Worst target: {history['worst'].iloc[-1]}")


def plot_running_mean(
    data: Any,
    *,
    burn_in: BurnIn = 0,
    confidence: float = 0.95,
    estimator: Any = "auto",
    ensemble: bool | None = None,
    ax: Any = None,
    **selection: Any,
) -> Any:
    """Plot one parameter's mean as draws accumulate, inside its Monte Carlo band.

    Parameters
    ----------
    data : draws
        An array is (draw,) or (chain, draw).
    burn_in : int, float or "auto"
        Shade these draws, and start the mean after them. ``"auto"`` looks at this parameter and
        the log density alone, so pass ``report.burn_in`` to show a rule's own cut.
    confidence : float
        Of the normal band at each length on its own, which uses only the draws up to there.
    estimator, ensemble
        As for `mcse`.
    ax : matplotlib.axes.Axes, optional
    **selection
        ``var_names``, ``coords`` and the like, to pick one parameter.

    Returns
    -------
    matplotlib.axes.Axes
        Where the draws so far are constant or not finite, the band has a gap.
    """
    check_between("confidence", confidence, 0, 1)
    check_burn_in(burn_in)
    draws = _read("plot_running_mean", data, ensemble=ensemble, **selection)
    whole, label = _one_parameter(draws)
    ensemble, cut = draws.ensemble, discard(draws, burn_in, draws).burn_in
    x = whole[:, cut:]
    ax, n = _axes(ax), x.shape[1]
    lengths = np.unique(np.linspace(min(max(n // 40, 10), n), n, 80).astype(int))
    means = x.mean(axis=0).cumsum()[lengths - 1] / lengths
    series = xr.DataArray(x, dims=("chain", "draw"), name=label)
    errors = [mt.mcse(series[:, :k], estimator=estimator, ensemble=ensemble) for k in lengths]
    margin = NormalDist().inv_cdf((1 + confidence) / 2) * np.array(errors)
    ax.plot(cut + lengths, means, label="mean so far")
    band = f"{100 * confidence:g}% Monte Carlo band"
    ax.fill_between(cut + lengths, means - margin, means + margin, alpha=0.25, lw=0, label=band)
    ax.axhline(means[-1], color="0.3", lw=1, ls=":", label="final mean")
    if cut:
        ax.axvspan(0, cut, color="0.9", lw=0, label=f"burn-in: {cut:,}")
        ax.autoscale(False, axis="y")  # A far start would flatten the band.
        steps = np.arange(1, cut + n + 1)
        ax.plot(steps, whole.mean(axis=0).cumsum() / steps, "C3--", lw=1, label="with the burn-in")
    ax.set(xlabel="Draws per chain", ylabel="Estimate")
    return _finish(ax, label)


def plot_correlogram(
    data: Any, *, estimator: Any = "auto", lags: int | None = None, ax: Any = None, **selection: Any
) -> Any:
    """Plot one parameter's autocorrelations: what the kernel counts, and what the model adds.

    Parameters
    ----------
    data : draws
        An array is (draw,) or (chain, draw).
    estimator : "auto", "paper" or TailPostcolored
        Of several models the heaviest is drawn; the title's factor blends them all.
    lags : int, optional
    ax : matplotlib.axes.Axes, optional
    **selection
        ``var_names``, ``coords`` and the like, to pick one parameter.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If there is no fitted model: for degenerate draws, or an estimator without one.
    """
    draws = _read("plot_correlogram", data, **selection)
    x, label = _one_parameter(draws)
    if draws.ensemble:
        x, label = x.mean(axis=0, keepdims=True), f"{label}, mean of the walkers"
    details = mt.long_run_variance(x, estimator, details=True, chain_axis=0)
    models = details.model if isinstance(details.model, tuple) else (details.model,)
    if models[0] is None:
        raise ValueError(f"estimator={estimator!r} fitted no coloring model to {label}.")
    model = max(models, key=lambda each: each.weight)
    series = CentredSeries((x / np.abs(x).max())[None])
    if lags is None:
        lags = min(int(1.5 * max(details.bandwidth, series.reach[0], 10)), series.draws)
    check_count("lags", lags, 2)

    ax, k = _axes(ax), np.arange(lags)
    kernel = as_kernel(getattr(as_estimator(estimator), "kernel", "bartlett"))
    window, rho = kernel.weights(details.bandwidth, lags), series.autocorrelations(lags)[0]
    modelled, counted = model.autocorrelations(lags), window * rho
    ax.fill_between(k, counted, alpha=0.35, lw=0, color="C0", label="counted by the kernel")
    tail = counted + (1 - window) * modelled
    ax.fill_between(k, counted, tail, alpha=0.35, lw=0, color="C1", label="added by the model")
    ax.plot(k, window, "--", color="C0", lw=1, label=f"window, bandwidth {details.bandwidth:.3g}")
    ax.plot(k, modelled, color="C1", label=model.name)
    ax.plot(k, rho, ".", color="0.15", ms=4, label="sample")
    ax.axhline(0, color="0.6", lw=0.8)
    ax.set(xlabel="Lag", ylabel="Autocorrelation")
    return _finish(ax, f"{label}: postcoloring factor {details.eta:.2f}")


def plot_comparison(
    data: Any, statistic: str = "ess", *, estimator: Any = "auto", ax: Any = None, **options: Any
) -> Any:
    """Plot each parameter's ESS or MCSE, beside the number that ArviZ gives.

    Parameters
    ----------
    data : draws
        An array is (draw,) or (chain, draw, ...).
    statistic : {"ess", "mcse"}
    estimator : str, TailPostcolored or BatchMeans
        Ours. ArviZ's numbers come from ``"geyer"``, which treats chains as independent.
    ax : matplotlib.axes.Axes, optional
    **options
        Other arguments of `ess` or `mcse`, such as ``method`` or ``var_names``.

    Returns
    -------
    matplotlib.axes.Axes
        Of more than 40 parameters, the 40 worst are shown. Degenerate ones have no marker.
    """
    check_choice("statistic", statistic, ("ess", "mcse"))
    own = {k: options.pop(k) for k in ("method", "prob", "relative") if k in options}
    draws = _read("plot_comparison", data, **options)

    angles = [variable.name or "x" for variable in draws.variables if variable.circular]

    def values(**choices: Any) -> Floats:
        estimates = getattr(mt, statistic)(draws.to_dataset(), circular=angles, **own | choices)
        return np.concatenate([np.ravel(variable) for variable in estimates.values()])

    ours, theirs = values(estimator=estimator), values(estimator="geyer", ensemble=False)
    shown = np.sort(np.argsort(ours if statistic == "ess" else -ours)[:_MOST_PARAMETERS])
    labels = [_shortened(label) for label in np.array(draws.labels())[shown].tolist()]
    width = max(6.4, 5.2 + _INCHES_PER_CHARACTER * max(map(len, labels)))
    ax, rows = _axes(ax, width, max(3.0, 1.2 + 0.22 * shown.size)), np.arange(shown.size)
    ax.hlines(rows, ours[shown], theirs[shown], color="0.75", lw=1)
    ax.plot(theirs[shown], rows, "s", color="C1", ms=5, label="ArviZ")
    ax.plot(ours[shown], rows, "o", color="C0", ms=5, label="mcmc-tailse")
    ax.set_yticks(rows, labels, parse_math=False)
    ax.set(xlabel=statistic.upper(), xlim=(0, None), ylim=(shown.size - 0.5, -0.5))
    cut = f"The worst {shown.size} of {ours.size:,} parameters" if shown.size < ours.size else ""
    return _finish(ax, cut)


def _read(caller: str, data: Any, coords: Any = None, **options: Any) -> Draws:
    """Keep a dimension from which one label is chosen, so that the label is shown."""
    kept = {
        dim: [chosen] if np.isscalar(chosen) else chosen for dim, chosen in (coords or {}).items()
    }
    return read_for(caller, data, coords=kept or None, **options)


def _shortened(label: str) -> str:
    """Cut from the middle, since a label ends with what tells its elements apart."""
    half = _LABEL_CHARACTERS // 2
    return label if len(label) <= _LABEL_CHARACTERS else f"{label[: half - 1]}…{label[-half:]}"


def _one_parameter(draws: Draws) -> tuple[Floats, str]:
    labels = draws.labels()
    if len(labels) != 1:
        raise ValueError(
            f"This plot shows one parameter; pick it from {list_names(labels)} with var_names "
            "and coords."
        )
    values = unwrap(draws.stacked()) if draws.circular.any() else draws.stacked()
    return values[0], labels[0]


def _axes(ax: Any, width: float = 6.4, height: float = 3.8) -> Any:
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _finish(ax: Any, title: str) -> Any:
    # A dollar sign in a user's name is not TeX.
    ax.set_title(textwrap.fill(title, _TITLE_CHARACTERS), parse_math=False)
    ax.legend(fontsize="small")
    return ax
