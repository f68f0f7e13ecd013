"""The table of posterior summaries and their diagnostics."""

from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._arguments import check_between, check_choice
from mcmc_tailse._diagnostics import tails
from mcmc_tailse._diagnostics.block import Block
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.estimands import ESS, MCSE, RHAT
from mcmc_tailse._diagnostics.functions import TAIL_PROBS
from mcmc_tailse._diagnostics.inputs import Coords, SampleDims, read
from mcmc_tailse._diagnostics.ranks import quantile
from mcmc_tailse._diagnostics.results import checked_records
from mcmc_tailse._diagnostics.selection import Circular, VarNames
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.names import as_estimator


def summary(
    data: Any,
    var_names: VarNames = None,
    *,
    filter_vars: str | None = None,
    group: str = "posterior",
    coords: Coords = None,
    sample_dims: SampleDims = None,
    ci_prob: float = 0.89,
    ci_kind: str = "eti",
    chain_axis: int | None = 0,
    draw_axis: int = 1,
    estimator: str | Estimator = "auto",
    ensemble: bool = False,
    circular: Circular = False,
) -> pd.DataFrame:
    """Tabulate each parameter's posterior, and how precisely the draws pin it down.

    Parameters
    ----------
    data : InferenceData, DataTree, Dataset, DataArray, DataFrame, dict or array_like
        A 1-D array is one chain, and any other is (chain, draw, ...).
    ci_prob : float
        The probability in the credible interval.
    ci_kind : {"eti", "hdi"}
        An equal-tailed or a shortest interval.
    var_names, filter_vars, group, coords, sample_dims, chain_axis, draw_axis, estimator, ensemble
        As for `mcse`.
    circular : bool, str or list of str
        As for `mcse`. An angle's interval runs anticlockwise, so its lower end may be the greater.

    Returns
    -------
    pandas.DataFrame
        A row per parameter, unrounded, with ArviZ 1's labels and columns: ``mean``, ``sd``,
        ``eti89_lb``, ``eti89_ub``, ``ess_bulk``, ``ess_tail``, ``r_hat``, ``mcse_mean`` and
        ``mcse_sd``. A constant parameter has NaN diagnostics, and one with non-finite or too
        few draws is NaN throughout, with one ``DrawsWarning``. Another warning names the
        parameters whose tails are too heavy for their mean and sd to have an error bar.
    """

    check_between("ci_prob", ci_prob, 0, 1)
    check_choice("ci_kind", ci_kind, ("eti", "hdi"))

    interval = f"{ci_kind}{100 * ci_prob:g}"

    def calculate(block: Block) -> dict[str, Any]:
        bulk = ESS["bulk"](block, None)  # First, so that its sort serves the quantiles too.
        lower, upper = block.located(_interval(block.ordered, ci_prob, ci_kind))
        return {
            "mean": block.mean,
            "sd": block.sd,
            f"{interval}_lb": lower,
            f"{interval}_ub": upper,
            "ess_bulk": bulk,
            "ess_tail": ESS["tail"](block, TAIL_PROBS),
            "r_hat": RHAT["rank"](block),
            "mcse_mean": MCSE["mean"](block, None),
            "mcse_sd": MCSE["sd"](block, None),
            "heavy": tails.clearly_heavy(block),
        }

    columns = ["mean", "sd", f"{interval}_lb", f"{interval}_ub"]
    columns += ["ess_bulk", "ess_tail", "r_hat", "mcse_mean", "mcse_sd"]
    job = Job(calculate, [*columns, "heavy"], as_estimator(estimator))
    axes = chain_axis, draw_axis
    draws = read(
        data, sample_dims, group, var_names, filter_vars, coords, *axes, ensemble, circular
    )
    found, labels = checked_records(job, draws), draws.labels()
    tails.warn_of_heavy([labels[i] for i in np.flatnonzero(found["heavy"] > 0)])
    return pd.DataFrame({name: found[name] for name in columns}, index=labels)


def _interval(ordered: Floats, prob: float, kind: str) -> Floats:
    if kind == "eti":
        return np.array([quantile(ordered, (1 - prob) / 2), quantile(ordered, (1 + prob) / 2)])
    rows, size = np.arange(len(ordered)), ordered.shape[1]
    inside = int(prob * size)
    start = (ordered[:, inside:] - ordered[:, : size - inside]).argmin(axis=1)
    return np.array([ordered[rows, start], ordered[rows, start + inside]])
