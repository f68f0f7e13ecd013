"""Our estimator inside ArviZ's own functions."""

import warnings
from types import SimpleNamespace, TracebackType
from typing import Any

import numpy as np

import mcmc_tailse as mt
from mcmc_tailse._messages import DrawsWarning, warn
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.names import as_estimator

_SETTING = "stats.module"


class use_in_arviz:
    """Make ArviZ 1 compute its ESS and MCSE with one of our estimators.

    It reaches ``az.summary``, ``az.ess``, ``az.mcse``, ``az.plot_ess`` and ``az.plot_mcse``. It
    takes effect at once; in a ``with`` block, the earlier setting comes back on exit. ArviZ
    keeps its own defaults, such as its tail probabilities. Where we have no estimate, as for
    constant draws, ArviZ's own stands, since its other functions rely on having one.

    Parameters
    ----------
    estimator : str, TailPostcolored or BatchMeans
    ensemble : bool
        Treat the chains as an ensemble's walkers, in R-hat too.

    Raises
    ------
    RuntimeError
        On ArviZ 0.x, which has no such hook.
    """

    def __init__(self, estimator: str | Estimator = "auto", *, ensemble: bool = False) -> None:
        import arviz as az

        chosen = as_estimator(estimator)
        if _SETTING not in az.rcParams:
            raise RuntimeError(
                f"ArviZ {az.__version__} has no hook for another estimator; ArviZ 1 has. "
                "Call mt.summary, mt.ess or mt.mcse instead."
            )
        self._settings, self._before = az.rcParams, az.rcParams[_SETTING]
        self._settings[_SETTING] = _stats_module(chosen, ensemble)

    def __enter__(self) -> None:
        return None

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._settings[_SETTING] = self._before


def _stats_module(estimator: Estimator, ensemble: bool) -> Any:
    from arviz_stats.base.array import BaseArray
    from arviz_stats.base.dataarray import BaseDataArray

    def replacement(name: str, **ours: Any) -> Any:
        def method(
            self: Any, ary: Any, chain_axis: Any = -2, draw_axis: int = -1, **options: Any
        ) -> Any:
            options |= {"chain_axis": chain_axis, "draw_axis": draw_axis}
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The result is NaN", DrawsWarning)
                estimates = np.asarray(getattr(mt, name)(ary, ensemble=ensemble, **options, **ours))
            if not np.isnan(estimates).any():
                return estimates
            if not np.isfinite(ary).all():
                warn(f"Some draws are not finite, so their {name} is ArviZ's own. Do not trust it.")
            return np.where(
                np.isnan(estimates), getattr(BaseArray(), name)(ary, **options), estimates
            )

        return method

    class TailseArray(BaseArray):
        ess = replacement("ess", estimator=estimator)
        mcse = replacement("mcse", estimator=estimator)
        if ensemble:
            rhat = replacement("rhat")

    arrays = TailseArray()
    labelled = BaseDataArray(array_class=arrays)
    # ArviZ accepts as a module anything that has these two functions.
    return SimpleNamespace(
        array_stats=arrays, dataarray_stats=labelled, eti=labelled.eti, rhat=labelled.rhat
    )
