"""Say which part of a model kept its sampler from starting."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.improper import improper_doubts
from mcmc_tailse._adapters.pymc.surface import Surface, jittered
from mcmc_tailse._input.boundary import Beyond

_STARTS = 8
# What nutpie says, before a native backtrace that tells a user nothing.
_OF_NUTPIE = "All initialization points failed"
_WORDS = {
    Beyond.LIMIT: "the log density of {} is minus infinity at the start. Check that its data lie "
    "in its support, or give initvals that the model allows.",
    Beyond.UNDEFINED: "the log density of {} is NaN or plus infinity at the start. Look for NaN in "
    "its data and its predictors, or give initvals at which it is finite.",
    Beyond.GRADIENT: "the gradient in {} is not finite at the start. Look for a power or a root of "
    "zero, or for a switch whose unused branch is NaN.",
}


@contextlib.contextmanager
def naming_the_cause(model: Any) -> Iterator[None]:
    """Add the cause to an error that comes before any draw. Its type stays as it is."""
    try:
        yield
    except Exception as error:
        report = getattr(error, "report", None)
        if not getattr(report, "draws", 0) and (cause := _cause(model, _OF_NUTPIE in str(error))):
            if _OF_NUTPIE in str(error):
                error.args = (f"{_OF_NUTPIE}. {cause}",)
            else:
                error.add_note(cause)
        raise


def _cause(model: Any, needs_gradient: bool) -> str:
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        surface, start = Surface(model), internals.starting_point(model)(0)
        failures = [surface.at(jittered(start, seed)).failure for seed in range(_STARTS)]
        failure = failures[0] if all(failures) else None
        if failure and (needs_gradient or failure.beyond != Beyond.GRADIENT):
            words = _WORDS[failure.beyond].format(failure.variable)
            return f"The sampler cannot start, since {words}"
    return "".join(f"{d.cause[0].upper()}{d.cause[1:]}. {d.remedy}" for d in improper_doubts(model))
