"""A run as it comes out of a checkpoint or a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Required, TypedDict

from mcmc_tailse._checkpoint.chunks import Arrays, Chunk

GOALS_ATTR = "tailse_goals"  # of an outcome; it lists the goal of every call so far

# The arguments that a run keeps throughout, such as ``chains``, ``tune`` and ``step_kwargs``.
RunSettings = Mapping[str, Any]


class ModelDescription(TypedDict, total=False):
    """What tells one model from another without any draws."""

    variables: dict[str, str]  # the type and the shape of each
    data: dict[str, str]  # a digest of each array that the model names
    arguments: dict[str, str]  # the same for the arguments of a NumPyro model
    point: Arrays  # where PyMC's first chain started
    probes: Arrays  # the model's terms at and near that point


class Labels(TypedDict, total=False):
    """What a reader of a checkpoint needs in order to name its draws, and to judge them."""

    dims: dict[str, Any]
    coords: Arrays
    shifted: list[str]  # the variables that Bambi changes after sampling
    free: dict[str, bool]  # as in ``Draws``
    doubts: list[Any]  # the fields of each that was known before sampling


class StoredMends(TypedDict):
    """The mends before an attempt. Only ``_input/mends.py`` reads and writes this."""

    draws: int  # that they set aside in each chain
    repairs: dict[str, Any]


class Description(Labels, total=False):
    """All about a run that is not its chains. An earlier release may have left out any part."""

    settings: Required[RunSettings]
    seeds: list[int]
    model: ModelDescription
    steps: dict[str, dict[str, Any]]  # the settings of each of PyMC's step methods
    pymc: str  # its version, if the model is PyMC's
    samplers: list[str]  # in words for a paper; a run may go on under later versions
    idata_kwargs: dict[str, Any]  # how its result is built, which a later call may change
    ensemble: bool
    first_attempt: StoredMends


@dataclass(frozen=True)
class StoredRun:
    """A run's description, and each whole chain up to its last state."""

    description: Description
    chains: list[Chunk]

    @property
    def by_numpyro(self) -> bool:
        """Whether `sample_numpyro` made it. No other driver has a setting for thinning."""
        return "thinning" in self.description["settings"]

    @property
    def length(self) -> int:
        """The number of draws after tuning that every chain has."""
        rows = min(chain.rows for chain in self.chains)
        return max(rows - warm_up_rows(self.description["settings"]), 0)


def warm_up_rows(settings: RunSettings) -> int:
    """Count the rows of each chain that were made during tuning."""
    return 0 if settings.get("discard_tuned_samples", True) else int(settings["tune"])
