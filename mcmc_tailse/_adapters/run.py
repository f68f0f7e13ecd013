"""What the driver needs of a sampler."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from mcmc_tailse._adapters.derived import Derivation
from mcmc_tailse._input.draws import Draws

# How long a sampler may run before the driver looks at the clock and redraws the bar.
SLICE_SECONDS = 0.25


class Run(ABC):
    """A sampler, and the draws that it has made."""

    chains: int
    derivation: Derivation  # whose quantities its draws and its result include
    tune = 0  # the steps that it takes before its first draw
    earlier_attempts = 0  # that were set aside for it
    # Modules that Ctrl-C must not cut into.
    fragile: tuple[str, ...] = ()
    # Whether it starts with draws whose checks should fall where an unbroken run's would.
    resumed = False
    on_disk = False  # whether it writes its draws to a file, which SIGTERM must wait for

    @property
    @abstractmethod
    def length(self) -> int:
        """The number of usable draws that every chain has."""

    @property
    @abstractmethod
    def draw_bytes(self) -> int:
        """The memory that one draw of all chains takes, with all that is recorded beside it."""

    @property
    def made(self) -> int:
        """The draws that every chain has, with any that `length` does not yet show."""
        return self.length

    @property
    def forced_burn_in(self) -> int:
        """The steps made before stray walkers were last moved, which become burn-in. emcee only."""
        return 0

    @abstractmethod
    def advance(self, goal: int) -> None:
        """Sample towards a chain length of ``goal``, for about ``SLICE_SECONDS`` at most."""

    @abstractmethod
    def draws(self) -> Draws | None:
        """Return the usable draws of everything that a rule may judge, with the statistics."""

    @abstractmethod
    def to_arviz(self) -> Any:
        """Return the usable draws as an ArviZ object, with any burn-in still in them."""

    def status(self) -> str:
        """Say what the sampler is doing, if it is not yet making usable draws."""
        return ""

    def notes(self) -> Sequence[str]:
        """Give what the report should say of how the draws were made."""
        return ()

    def losses(self) -> str:
        """Say what its result lacks of the one that it went on from. Ask after `to_arviz`."""
        return ""

    def keep_outcome(self, attrs: Mapping[str, Any]) -> None:  # noqa: B027
        """Store how the run ended, beside any draws that it has saved."""

    def close(self, ended_by_check: bool) -> None:  # noqa: B027
        """Stop sampling and release resources. If a check ended the run, ``length`` must stay."""
