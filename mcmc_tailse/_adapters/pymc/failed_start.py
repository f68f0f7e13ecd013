"""Say which part of a model kept its sampler from starting."""

import contextlib
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.improper import improper_doubts
from mcmc_tailse._adapters.pymc.surface import Surface, jittered
from mcmc_tailse._input.boundary import Beyond
from mcmc_tailse._stopping.report.printing import sentence

_STARTS = 8
# What nutpie says, before a native backtrace that tells a user nothing.
_OF_NUTPIE, _BACKTRACE = "All initialization points failed", "Stack backtrace:"
_ONLY_NUTPIE = (
    "nutpie needs a start at which the log density is finite and no gradient is zero. Give "
    "initvals at such a point, or use nuts_sampler='pymc'."
)
_OF_PYMC = ("SamplingError", "DisconnectedInputError")  # The second is for an unused flat variable.
_WORDS = {
    Beyond.LIMIT: "the log density of {} is minus infinity at the start. Check that its data lie "
    "in its support, or give initvals that the model allows.",
    Beyond.UNDEFINED: "the log density of {} is NaN or plus infinity at the start. Look for NaN in "
    "its data and its predictors, or give initvals at which it is finite.",
    Beyond.GRADIENT: "the gradient in {} is not finite at the start. Look for a power or a root of "
    "zero, or for a switch whose unused branch is NaN.",
}


@contextlib.contextmanager
def naming_the_cause(model: Any, initvals: Any) -> Iterator[None]:
    """Add the cause to the error of a failed start. Its type stays as it is."""
    try:
        yield
    except Exception as error:
        if _OF_NUTPIE in str(error):
            error.args = (f"{_OF_NUTPIE}. {_cause(model, initvals) or _ONLY_NUTPIE}",)
        elif _BACKTRACE in str(error):
            error.args = (_without_backtrace(error),)
        elif type(error).__name__ in _OF_PYMC and (cause := _cause(model, initvals)):
            error.add_note(cause)
        raise


def in_brief(error: Exception) -> str:
    """Name an error in a few words, for a note on what was done instead."""
    text = _OF_NUTPIE if _OF_NUTPIE in str(error) else _without_backtrace(error)
    return textwrap.shorten(f"{type(error).__name__}: {text}", 120)


def _without_backtrace(error: Exception) -> str:
    return str(error).partition(_BACKTRACE)[0].strip()


def _cause(model: Any, initvals: Any) -> str:
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        of_first_chain = initvals[0] if isinstance(initvals, list | tuple) else initvals
        surface, start = Surface(model), internals.starting_point(model, of_first_chain)(0)
        failures = [surface.at(jittered(start, seed)).failure for seed in range(_STARTS)]
        if all(failures) and (failure := failures[0]):
            words = _WORDS[failure.beyond].format(failure.variable)
            return f"The sampler cannot start, since {words}"
    return "".join(f"{sentence(doubt.cause)} {doubt.remedy}" for doubt in improper_doubts(model))
