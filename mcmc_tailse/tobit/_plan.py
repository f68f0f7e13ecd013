"""Decide which model a run samples, and what must be said of its answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mcmc_tailse.tobit._calibration import (
    Calibration,
    NotIdentifiedError,
    calibrate,
    if_extreme,
    if_unsettled,
)
from mcmc_tailse.tobit._censoring import Censoring, require_every_limit, unexplained_ties
from mcmc_tailse.tobit._sweep import Model


@dataclass(frozen=True)
class Plan:
    """The cautions concern the data, so no number of draws removes them."""

    model: Model
    calibration: Calibration | None
    cautions: tuple[str, ...]


def make_plan(model: Model, censoring: Censoring, names: Sequence[Any], calibrated: bool) -> Plan:
    """A quantile that is not identified is refused if ``calibrated``, and otherwise a caution."""
    cautions = [seen for seen, _ in unexplained_ties(censoring)]
    if not calibrated:
        cautions.append(_doubt_of_quantile(model, censoring, names))
        return Plan(model, None, tuple(filter(None, cautions)))
    require_every_limit(censoring)
    try:
        calibration = calibrate(model, censoring, names)
    except NotIdentifiedError as error:
        raise ValueError(
            f"{error} Fit a quantile that is further from the limits, or use fewer covariates."
        ) from None
    cautions.append(
        calibration.caution
        or if_extreme(calibration)
        or if_unsettled(calibration, model, censoring, names)
    )
    return Plan(calibration.model, calibration, tuple(filter(None, cautions)))


def _doubt_of_quantile(model: Model, censoring: Censoring, names: Sequence[Any]) -> str:
    if not (model.below.size or model.above.size):
        return ""
    try:
        return calibrate(model, censoring, names).caution
    except NotIdentifiedError as error:
        return f"{error} The estimates rest on the working likelihood and the prior."
