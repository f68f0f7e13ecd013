"""How many draws to discard from the start of each chain."""

from numbers import Real
from typing import Any

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import spell


def check_burn_in(burn_in: Any) -> None:
    """Require a count of draws, or a share under 1."""
    number = isinstance(burn_in, Real) and not isinstance(burn_in, bool)
    if not number or not (0 <= burn_in < 1 or (burn_in >= 1 and float(burn_in).is_integer())):
        raise ValueError(
            f"burn_in={burn_in!r} is not valid; give a whole number of draws, or a share under 1."
        )


def draws_to_discard(draws: Draws, burn_in: float) -> int:
    """Turn a burn-in into a count, which must leave some draws."""
    count = int(burn_in if burn_in >= 1 else round(burn_in * draws.length, 6))
    if count and count >= draws.length:
        raise ValueError(
            f"{spell(burn_in=count)} leaves no draws, since each chain has {draws.length:,}."
        )
    return count
