"""What draws say about how they were made, which a paper should pass on."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._checkpoint.chunks import State
from mcmc_tailse._checkpoint.stored_run import GOALS_ATTR, Description

BURN_IN_ATTR = "tailse_burn_in"
_THINNING_ATTR, _LATER_TUNINGS_ATTR = "tailse_thinning", "tailse_later_tunings"
_SAMPLER_ATTR, _ACCEPTANCE_ATTR = "tailse_sampler", "tailse_acceptance"
_CALIBRATION_ATTR, _CAUTIONS_ATTR = "tailse_calibration", "tailse_cautions"
_LIBRARIES = {"pymc": "PyMC", "numpyro": "NumPyro", "blackjax": "BlackJAX", "stan": "Stan"}
_LIBRARIES |= {"bambi": "Bambi", "cmdstan": "CmdStan", "cmdstanpy": "CmdStanPy", "pystan": "PyStan"}


class Goal(NamedTuple):
    """A goal under which a driver has sampled, and how that call ended."""

    words: str  # empty if an earlier release stored only the outcome
    draws: int
    met: bool
    judged: Sequence[str] = ()  # the variables that it covered whole
    remarks: str = ""  # for a paper, on the targets that were changed or eased
    worst: str = ""  # the same, on R-hat and the ESS


@dataclass(frozen=True)
class Provenance:
    """The defaults also stand for "not known", so a report never says that there was none."""

    tuning: int = 0  # steps in each chain, before the draws
    later_tunings: int = 0  # as long again, where a chain could only go on by being tuned anew
    thinning: int = 1  # the sampler's steps for each draw
    burn_in: int = 0  # the draws that were discarded before these were stored
    unmet: str = ""  # why the rule under which they were sampled was not met
    sampler: str = ""  # with its settings and versions, in words that follow "We sampled with"
    acceptance: float = 0.0  # an ensemble's mean acceptance fraction
    goals: tuple[Goal, ...] = ()  # of each call of a driver that has ended
    calibration: str = ""  # how the draws were mapped after sampling, in sentences
    cautions: tuple[str, ...] = ()  # on what the data can answer, however long the run

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any], draw_numbers: Any = None) -> "Provenance":
        """Read a posterior's attrs. The numbers of its draws show any later thinning."""

        def count(name: str, default: int) -> int:
            value = attrs.get(name)
            if isinstance(value, Real) and 0 <= float(value) < 2**63:
                return int(float(value))
            return default

        reason = str(attrs.get("tailse_reason") or "no reason was stored")
        return cls(
            tuning=count("tuning_steps", 0),
            later_tunings=count(_LATER_TUNINGS_ATTR, 0),
            thinning=count(_THINNING_ATTR, 1) * even_step(draw_numbers),
            burn_in=count(BURN_IN_ATTR, 0) + _sliced_off(attrs, draw_numbers),
            unmet="" if count("tailse_met", 1) else reason,
            sampler=str(attrs.get(_SAMPLER_ATTR) or _library(attrs)),
            acceptance=float(share)
            if isinstance(share := attrs.get(_ACCEPTANCE_ATTR), Real)
            else 0,
            goals=tuple(Goal(*fields) for fields in json.loads(attrs.get(GOALS_ATTR, "[]"))),
            calibration=str(attrs.get(_CALIBRATION_ATTR, "")),
            cautions=tuple(json.loads(attrs.get(_CAUTIONS_ATTR, "[]"))),
        )

    @classmethod
    def of_run(cls, description: Description, states: Sequence[State | None]) -> "Provenance":
        """Read the description and the chains' states of a run that can go on."""
        settings = description["settings"]
        later = max((state.get("later_tunings", 0) for state in states if state), default=0)
        thinning = int(settings.get("thinning", 1))
        sampler = ", and later with ".join(description.get("samplers", ()))
        return cls(int(settings["tune"]), int(later), thinning, sampler=sampler)

    def sampler_attrs(self) -> dict[str, Any]:
        """Give what no sampler records in its own result."""
        attrs = {
            _THINNING_ATTR: self.thinning if self.thinning > 1 else 0,
            _LATER_TUNINGS_ATTR: self.later_tunings,
            _SAMPLER_ATTR: self.sampler,
            _ACCEPTANCE_ATTR: self.acceptance,
            GOALS_ATTR: json.dumps(self.goals) if self.goals else "",
            _CALIBRATION_ATTR: self.calibration,
            _CAUTIONS_ATTR: json.dumps(self.cautions) if self.cautions else "",
        }
        return {name: value for name, value in attrs.items() if value}

    def attrs(self) -> dict[str, Any]:
        """Give all that a copy of these draws should carry."""
        attrs = self.sampler_attrs() | ({"tuning_steps": self.tuning} if self.tuning else {})
        attrs |= {BURN_IN_ATTR: self.burn_in} if self.burn_in else {}
        return attrs | ({"tailse_met": 0, "tailse_reason": self.unmet} if self.unmet else {})


def name_library(library: str, version: object = "") -> str:
    """Write a library's name as its makers do, with its version."""
    return f"{_LIBRARIES.get(library, library)} {version or ''}".strip()


def name_sampler(method: str, library: str, settings: Mapping[str, Any]) -> str:
    """Put a sampler in words for a paper. NUTS's two usual settings go by PyMC's names."""
    words = {"target_accept": "target acceptance rate ", "max_treedepth": "maximum tree depth "}
    stated = [
        f"{words.get(name, f'{name}=')}{f'{value:g}' if isinstance(value, float) else value}"
        for name, value in settings.items()
        if isinstance(value, int | float | str)
    ]
    method = "the No-U-Turn sampler" if method == "NUTS" else method
    return f"{method} of {library}" + (f" ({', '.join(stated)})" if stated else "")


def _library(attrs: Mapping[str, Any]) -> str:
    library = attrs.get("inference_library")
    return name_library(str(library), attrs.get("inference_library_version")) if library else ""


def _sliced_off(attrs: Mapping[str, Any], draw_numbers: Any) -> int:
    """ArviZ and our drivers number draws from 0, so a later start shows what the user dropped."""
    if "created_at" not in attrs and "tailse_version" not in attrs:
        return 0
    if draw_numbers is None or not len(draw_numbers) or draw_numbers.dtype.kind != "i":
        return 0
    return int(draw_numbers[0]) if draw_numbers[0] > 1 else 0


def even_step(numbers: Any) -> int:
    """Give the whole step by which a count rises; 1 if it has none."""
    if numbers is None or len(numbers) < 3 or numbers.dtype.kind not in "iuf":
        return 1
    step = float(numbers[-1]) - float(numbers[-2])
    # Some logs begin at 1, and go on in round numbers.
    even = step > 1 and step.is_integer() and (np.diff(numbers[1:]) == step).all()
    return int(step) if even else 1
