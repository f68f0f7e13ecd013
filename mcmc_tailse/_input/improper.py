"""The doubt that a posterior has no finite mass, whether its model or its draws suggest that."""

from mcmc_tailse._input.draws import Doubt
from mcmc_tailse._messages import list_names

_CAUSE = "the posterior may be improper in "


def doubt_improper(names: list[str], seen: str) -> Doubt:
    """Name the parameters that have no end, after a sentence on what was seen."""
    return Doubt(
        _CAUSE + list_names(names),
        f"{seen} That happens when the data do not bound a parameter, as with separated outcomes "
        "in a logistic regression, or when they fix only a sum of parameters. No estimate then "
        f"exists. Give {list_names(names)} a proper prior, such as a normal one.",
    )


def is_of_improper(doubt: Doubt) -> bool:
    """Whether `doubt_improper` made it."""
    return doubt.cause.startswith(_CAUSE)
