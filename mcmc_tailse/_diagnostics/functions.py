"""``mcse``, ``ess`` and ``rhat``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc_tailse._arguments import check_between, check_choice
from mcmc_tailse._diagnostics.estimands import ESS, MCSE, RHAT, draws_used
from mcmc_tailse._diagnostics.results import per_parameter
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.layout import CHAIN_AXIS, DRAW_AXIS, SampleDims
from mcmc_tailse._input.read import read
from mcmc_tailse._input.selection import Circular, Coords, VarNames
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator

TAIL_PROBS = (0.05, 0.95)
# The methods that take one probability, and the axis that several make.
_PROB_AXES = {"quantile": "quantile", "hdi": "ci_prob"}


def mcse(
    data: Any,
    *,
    sample_dims: SampleDims = None,
    group: str = "posterior",
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    method: str = "mean",
    prob: float | Sequence[float] | None = None,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    estimator: str | Estimator = "auto",
    ensemble: bool | None = None,
    circular: Circular = False,
) -> Any:
    """Estimate the Monte Carlo standard error of a posterior summary.

    Parameters
    ----------
    data : draws
        An ArviZ or xarray object, a data frame, a dict, an array, or a sampler's own result. A 1-D
        array is one chain, and any other is (chain, draw, ...). A table has a row for each draw.
        `read_draws` shows how the data is understood.
    sample_dims : str or (str, str), optional
        The chain and draw dimensions of labelled data. ``"draw"`` gives a result per chain.
    group : str
        The group of an InferenceData or DataTree.
    var_names : str or list of str, optional
        Variables, or elements such as ``"beta[age]"``, to keep; ``"~name"`` leaves one out.
    filter_vars : {None, "like", "regex"}
        Read ``var_names`` as names, substrings or regular expressions.
    coords : dict, optional
        Labels to keep along each dimension.
    method : {"mean", "sd", "median", "quantile", "hdi"}
        ``"hdi"`` is for both ends of the highest-density interval, as ``az.hdi`` finds it.
    prob : float or sequence of float, optional
        The probability below a ``"quantile"``, or inside an ``"hdi"``. Both require it.
    chain_axis, draw_axis : int
        For arrays. ``chain_axis=None`` means that there is one chain and no such axis.
        Giving them vouches for the layout, which silences the warning about swapped axes.
    estimator : str, TailPostcolored or BatchMeans
        ``"auto"``, ``"paper"``, ``"geyer"`` (ArviZ's numbers), or another from
        ``docs/estimators.md``.
    ensemble : bool, optional
        Treat the chains as the dependent walkers of an ensemble sampler. By default they are
        so treated if the data says that it came from one.
    circular : bool, str or list of str
        The variables that are angles, in radians; True means all. Their mean and sd are the
        circular ones, and their quantiles are taken about the mean direction.

    Returns
    -------
    array, DataArray or Dataset
        The input without its chain and draw axes. A sequence of probabilities adds an axis after
        the others, called ``quantile``, or ``ci_prob`` for an interval. An interval also adds a
        last axis, ``ci_bound``, for its lower and upper ends. A parameter whose draws are constant,
        not finite, masked or fewer than four a chain is NaN, with one ``DrawsWarning``.

    Notes
    -----
    As in ArviZ, the MCSE of a quantile of discrete draws is 0 when the nearby draws are all tied.
    For an angle, the mean is the mean direction, the sd is the circular sd, and quantiles are taken
    after cutting the circle opposite the mean direction.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(size=(4, 2500))
    >>> print(f"{mt.mcse(draws):.3f}")  # 1 / sqrt(10,000), since the draws are independent
    0.010
    >>> mt.mcse(draws, method="quantile", prob=[0.16, 0.5, 0.84]).shape
    (3,)
    """
    method = _checked_method(method, MCSE)
    several = method in _PROB_AXES and np.asarray(prob).ndim == 1 and np.asarray(prob).size > 0
    levels = [
        _checked_prob(method, each) for each in (np.asarray(prob).tolist() if several else [prob])
    ]
    new_axes = {_PROB_AXES[method]: levels} if several else {}
    if method == "hdi":
        new_axes["ci_bound"] = ["lower", "upper"]

    def calculate(screened: ScreenedDraws) -> Floats:
        if method not in _PROB_AXES:
            return MCSE[method](screened)
        errors = [MCSE[method](screened, level) for level in levels]
        return np.stack(errors, axis=1) if several else errors[0]

    axes = chain_axis, draw_axis
    draws = read(
        data, sample_dims, group, var_names, filter_vars, coords, *axes, ensemble, circular
    )
    return per_parameter(calculate, draws, estimator, new_axes)


def ess(
    data: Any,
    *,
    sample_dims: SampleDims = None,
    group: str = "posterior",
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    method: str = "bulk",
    relative: bool = False,
    prob: float | tuple[float, float] | None = None,
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    estimator: str | Estimator = "auto",
    ensemble: bool | None = None,
    circular: Circular = False,
) -> Any:
    """Estimate the effective sample size.

    Parameters
    ----------
    data : draws
        A 1-D array is one chain, and any other is (chain, draw, ...).
    method : str
        ``"bulk"``, ``"tail"``, ``"quantile"``, ``"mean"``, ``"sd"``, ``"median"``, ``"mad"``,
        ``"z_scale"``, ``"folded"``, ``"identity"`` or ``"local"``, as in ArviZ.
    relative : bool
        Divide by the number of draws.
    prob : float or (float, float), optional
        One probability for ``"quantile"`` and two for ``"local"``. ``"tail"`` takes two, or
        one and its complement, and defaults to 5% and 95%.
    sample_dims, group, var_names, filter_vars, coords, chain_axis, draw_axis, estimator, ensemble
        As for `mcse`.
    circular : bool, str or list of str
        As for `mcse`.

    Returns
    -------
    array, DataArray or Dataset
        The input without its chain and draw axes. Antithetic chains can exceed the number of
        draws N; ``"auto"`` and ``"geyer"`` stop at N log10(N), and warn if that is far
        too low. A parameter whose draws are
        constant, not finite, masked or too few is NaN, with one ``DrawsWarning``.

    Notes
    -----
    Unlike in ArviZ, transformed draws that are constant, such as the squares of ±1, give NaN. A
    quantile that is tied with the largest draw gets the ESS of x < q, so that binary draws keep a
    meaningful tail ESS. A quantile needs its ``prob``, since no default is natural.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(size=(4, 2500))
    >>> each_twice = draws.repeat(2, axis=1)
    >>> print(f"{mt.ess(each_twice, relative=True):.1f}")
    0.5
    """
    method = _checked_method(method, ESS)
    levels = _checked_prob(method, prob)

    def calculate(screened: ScreenedDraws) -> Floats:
        return ESS[method](screened, levels) / (draws_used(screened, method) if relative else 1)

    axes = chain_axis, draw_axis
    draws = read(
        data, sample_dims, group, var_names, filter_vars, coords, *axes, ensemble, circular
    )
    return per_parameter(calculate, draws, estimator)


def rhat(
    data: Any,
    *,
    sample_dims: SampleDims = None,
    group: str = "posterior",
    var_names: VarNames = None,
    filter_vars: str | None = None,
    coords: Coords = None,
    method: str = "rank",
    chain_axis: int | None = CHAIN_AXIS,
    draw_axis: int = DRAW_AXIS,
    ensemble: bool | None = None,
    circular: Circular = False,
) -> Any:
    """Compare the halves of the chains with one another by R-hat.

    Parameters
    ----------
    data : draws
        A 1-D array is one chain, and any other is (chain, draw, ...).
    method : {"rank", "split", "folded", "z_scale", "identity"}
        As in ArviZ. All but ``"identity"`` split the chains, so one chain is enough.
    ensemble : bool, optional
        Compare the first half of the whole ensemble with the second, not walker with walker.
    sample_dims, group, var_names, filter_vars, coords, chain_axis, draw_axis, circular
        As for `mcse`.

    Returns
    -------
    array, DataArray or Dataset
        The input without its chain and draw axes. A parameter whose draws are constant, not
        finite, masked or too few is NaN, with one ``DrawsWarning``.

    Examples
    --------
    >>> draws = np.random.default_rng(1).normal(size=(4, 2500))
    >>> draws[0] += 1  # One chain disagrees.
    >>> print(f"{mt.rhat(draws):.1f}")
    1.1
    """
    method = _checked_method(method, RHAT)
    axes = chain_axis, draw_axis
    draws = read(
        data, sample_dims, group, var_names, filter_vars, coords, *axes, ensemble, circular
    )
    if method == "identity" and (draws.ensemble or draws.chains == 1):
        raise ValueError("method='identity' needs two or more independent chains; use 'split'.")

    def calculate(screened: ScreenedDraws) -> Floats:
        return np.where(screened.problems, np.nan, RHAT[method](screened))

    return per_parameter(calculate, draws, "auto")


def _checked_method(method: str, choices: Any) -> str:
    name = method.lower() if isinstance(method, str) and method.lower() in choices else method
    check_choice("method", name, choices)
    return name


def _checked_prob(method: str, prob: Any) -> Any:
    if method in _PROB_AXES:
        if prob is None:
            raise ValueError(f"prob=None is not valid; method={method!r} needs a probability.")
        check_between("prob", prob, 0, 1)
        return float(prob)
    if method not in ("tail", "local"):
        if prob is not None:
            raise ValueError(f"prob={prob!r} has no use with method={method!r}.")
        return None
    if method == "tail" and np.ndim(prob) == 0:
        if prob is None:
            return TAIL_PROBS
        check_between("prob", prob, 0, 1)
        return min(prob, 1 - prob), max(prob, 1 - prob)
    if np.shape(prob) != (2,) or not 0 <= prob[0] < prob[1] <= 1:
        raise ValueError(
            f"prob={prob!r} is not valid for method={method!r}; give two rising probabilities."
        )
    return float(prob[0]), float(prob[1])
