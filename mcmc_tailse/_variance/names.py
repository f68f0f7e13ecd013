"""The values that ``estimator=`` accepts."""

from mcmc_tailse._arguments import check_choice
from mcmc_tailse._variance.auto import Auto
from mcmc_tailse._variance.baselines import (
    UNADJUSTED,
    BatchMeans,
    Parametric,
    Prewhitened,
    SpectrumZero,
)
from mcmc_tailse._variance.estimate import Estimator
from mcmc_tailse._variance.geyer import Geyer
from mcmc_tailse._variance.postcolor import TailPostcolored

ESTIMATORS: dict[str, Estimator] = {
    "auto": Auto(),
    "paper": TailPostcolored(),
    "geyer": Geyer(),
    "unadjusted": UNADJUSTED,
    "prewhitened": Prewhitened(),
    "parametric": Parametric(),
    "batch_means": BatchMeans(),
    "overlapping_batch_means": BatchMeans(overlapping=True),
    "lugsail": BatchMeans("optimal", lugsail=True),
    "spectrum0": SpectrumZero(),
}


def as_estimator(estimator: str | Estimator) -> Estimator:
    """Look up a name, or pass an estimator object through."""
    if isinstance(estimator, Estimator):
        return estimator
    check_choice("estimator", estimator, ESTIMATORS)
    return ESTIMATORS[estimator]
