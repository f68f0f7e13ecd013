"""The sampler that users hold."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._messages import warn
from mcmc_tailse._regression.data import finite_array, regression_data
from mcmc_tailse._types import Floats
from mcmc_tailse.tobit._censoring import Censoring, find_censoring, unexplained_ties
from mcmc_tailse.tobit._model import check_proper, column_sizes, normal_prior
from mcmc_tailse.tobit._sweep import Model, State, run_sweeps

if TYPE_CHECKING:
    from mcmc_tailse import Report
    from mcmc_tailse._adapters.derived import Derived
    from mcmc_tailse._input.burn_in import BurnIn
    from mcmc_tailse._stopping.rule import Rule

# Compiled code ignores Ctrl-C, so one call covers about this many observations.
_OBSERVATIONS_PER_CALL = 500_000


class TobitQuantileGibbs:
    """Gibbs sampler for Bayesian quantile regression with a censored response.

    The latent response is ``X @ beta`` plus asymmetric Laplace noise of scale ``sigma``,
    and ``y`` is that, held between ``censor_at`` and ``censor_above`` (Kozumi and Kobayashi 2011).

    That likelihood is only a working one, so its credible intervals are usually too narrow to be
    confidence intervals, and censoring can bias them. For intervals to publish, use
    ``sample_until(calibrate=True)``.

    Parameters
    ----------
    X : array_like or pandas.DataFrame
        Shape (observation, coefficient). No intercept is added. Column names are kept.
    y : array_like
        Shape (observation,). Values at a limit are censored, even if they were rounded to float32
        or to four digits.
    quantile : float
        The conditional quantile to fit, in (0, 1).
    prior : {"lasso", "normal"}
        The Bayesian lasso shrinks every coefficient, the intercept too.
    seed : int or numpy.random.Generator, optional
    censor_at, censor_above : float or array_like
        The lower and the upper limit, for all rows or for each; ``-numpy.inf`` and ``numpy.inf``
        for none.
    prior_mean, prior_cov : array_like, optional
        For the normal prior: one number, one per coefficient, or a covariance matrix.
        Without ``prior_cov`` the prior is flat, since no default variance suits all units.
    sigma_prior : (float, float)
        Shape and scale of the inverse-gamma prior on ``sigma``. (0, 0) is ``1 / sigma``.

    Attributes
    ----------
    names : list
        The coefficients' names: the columns of a DataFrame, or else ``x0``, ``x1``, ...

    Raises
    ------
    ValueError
        For non-finite data, mismatched lengths, ``y`` beyond a limit, or an improper posterior.

    Warns
    -----
    UserWarning
        If many responses tie at their minimum or maximum, and that is not a limit.
    """

    def __init__(
        self,
        X: Any,
        y: Any,
        quantile: float = 0.5,
        prior: str = "lasso",
        seed: int | np.random.Generator | None = None,
        *,
        censor_at: Any = 0.0,
        censor_above: Any = np.inf,
        prior_mean: Any = None,
        prior_cov: Any = None,
        sigma_prior: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        check_between("quantile", quantile, 0, 1)
        check_choice("prior", prior, ("lasso", "normal"))
        if prior == "lasso" and not (prior_mean is None and prior_cov is None):
            raise ValueError("prior_mean and prior_cov need prior='normal', not 'lasso'.")
        sigma_terms = finite_array("sigma_prior", sigma_prior)
        if sigma_terms.shape != (2,) or (sigma_terms.any() and sigma_terms.min() <= 0):
            raise ValueError(
                f"sigma_prior={sigma_prior!r} is not valid; give two positive numbers, or (0, 0)."
            )
        design, response = regression_data(X, y)
        labelled = [data.index for data in (X, y) if isinstance(data, pd.DataFrame | pd.Series)]
        self._censoring = find_censoring(response, censor_at, censor_above, *labelled[:1])

        size = design.shape[1]
        self.names = list(getattr(X, "columns", (f"x{j}" for j in range(size))))
        self._model = Model(
            np.ascontiguousarray(design.T),
            np.flatnonzero(self._censoring.below),
            self._censoring.y,
            float(quantile),
            prior == "lasso",
            *normal_prior(prior_mean, prior_cov, size),
            float(sigma_terms[0]),
            float(sigma_terms[1]),
            np.flatnonzero(self._censoring.above),
        )
        check_proper(self._model)
        for seen, remedy in unexplained_ties(self._censoring):
            warn(f"{seen} {remedy}", UserWarning)
        self._start(np.random.default_rng(seed))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_y" in state:  # An earlier release kept one lower limit where the model now has y.
            y, limit = vars(self).pop("_y"), self._model.y
            self._censoring = Censoring(y, np.full(y.size, limit), np.full(y.size, np.inf))
            self._model = self._model._replace(y=y)

    def _start(self, rng: np.random.Generator) -> None:
        """Start near the least-squares fit, scattered so that R-hat means something."""
        X, y = self._model.columns.T, self._model.y
        spread = float(y.std() or np.abs(y).max() or 1.0)
        scattered = y + 3.0 * spread * rng.standard_normal(y.size)
        # Unscaled, a column of timestamps would pass for a multiple of the intercept, and every
        # chain would start in one poor mode of the lasso.
        sizes = column_sizes(self._model)
        beta = (np.linalg.lstsq(X / sizes, scattered)[0] / sizes).astype(np.float64)
        sigma = spread * rng.uniform(0.25, 1.0)
        shrinkage = (beta**2 + np.mean(beta**2)) / sigma + 1.0
        scalars = np.array([sigma, 2.0 / shrinkage.mean()])
        self._rng = rng
        self._state = State(beta, y.copy(), np.full(y.size, spread), shrinkage, scalars)

    def _spawn(self, chains: int, model: Model) -> list["TobitQuantileGibbs"]:
        samplers = [copy.copy(self) for _ in range(chains)]
        for sampler, rng in zip(samplers, self._rng.spawn(chains), strict=True):
            sampler._model = model
            sampler._start(rng)
        return samplers

    def sample(self, draws: int) -> dict[str, Floats]:
        """Continue the chain. Two calls of 500 give the draws of one call of 1,000.

        Nothing is discarded: the first draws of a new sampler are burn-in.

        Parameters
        ----------
        draws : int

        Returns
        -------
        dict
            ``"beta"`` with shape (draw, coefficient) and ``"sigma"`` with shape (draw,).

        Raises
        ------
        FloatingPointError
            If the data are so ill-conditioned that a draw is not finite.
        """
        check_count("draws", draws, 0)
        out = np.empty((draws, len(self.names) + 1))
        stride = max(1, _OBSERVATIONS_PER_CALL // self._model.y.size)
        for start in range(0, draws, stride):
            run_sweeps(self._rng, self._model, self._state, out[start : start + stride])
        if not np.isfinite(out).all():
            raise FloatingPointError(
                "The Gibbs sampler broke down numerically. Rescale X and y, drop nearly "
                "collinear columns, or give a firmer prior."
            )
        return {"beta": out[:, :-1].copy(), "sigma": out[:, -1].copy()}

    def sample_until(
        self,
        rule: "Rule | None" = None,
        *,
        calibrate: bool = False,
        chains: int = 4,
        burn_in: "BurnIn" = 1000,
        derived: "Derived" = None,
        max_draws: int = 1_000_000,
        max_seconds: float | None = None,
        give_up: bool = True,
        progressbar: bool = True,
    ) -> tuple[Any, "Report"]:
        """Run new chains from scattered starts until they meet a rule.

        The chains are seeded from this sampler, whose own chain does not move.

        Parameters
        ----------
        rule : FixedWidth or FixedVolume, optional
            By default, `FixedWidth.publication`.
        calibrate : bool
            Fit only the rows whose fitted quantile is within their limits, and map the draws of
            ``beta`` to the sandwich covariance, so that its intervals are confidence intervals. A
            flat prior replaces the lasso. The unmapped draws go in ``uncalibrated_posterior``.
        chains : int
        burn_in : int, float or "auto"
            Sweeps to discard from each chain, as for `read_draws`. They go in ``warmup_posterior``.
        derived : dict of callable, optional
            Functions of ``beta`` and ``sigma``, as for `sample`.
        max_draws : int
            The budget for each chain.
        max_seconds : float, optional
        give_up : bool
            End the run when more draws cannot meet the rule, as after a NaN draw.
        progressbar : bool

        Returns
        -------
        idata : InferenceData or DataTree
            ``beta`` as (chain, draw, coefficient) and ``sigma`` as (chain, draw).
        report : Report
            ``met`` is False after Ctrl-C, on giving up, or if the budget ran out first. A
            ``StoppingWarning`` then says why.

        Raises
        ------
        ValueError
            With ``calibrate``, if the data do not identify the quantile.
        """
        from mcmc_tailse._adapters.derived import Derivation
        from mcmc_tailse._adapters.driver import drive
        from mcmc_tailse._stopping.run.budget import Budget
        from mcmc_tailse._stopping.run.checker import Checker
        from mcmc_tailse.tobit._plan import make_plan
        from mcmc_tailse.tobit._run import GibbsRun

        check_count("chains", chains)
        checker, budget = Checker(rule, give_up, burn_in), Budget(max_draws, max_seconds)
        plan = make_plan(self._model, self._censoring, self.names, calibrate)
        samplers = [chain.sample for chain in self._spawn(chains, plan.model)]
        run = GibbsRun(samplers, self.names, self._model.y, plan, Derivation(derived))
        return drive(run, checker, budget, progressbar)
