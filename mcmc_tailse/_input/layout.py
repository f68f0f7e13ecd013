"""What the user has said about how the draws are laid out."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from mcmc_tailse._arguments import check_count

SampleDims = str | Sequence[Hashable] | None


class Unstated(int):
    """A default, which can be told from the same number given by the user."""


CHAIN_AXIS, DRAW_AXIS = Unstated(0), Unstated(1)


@dataclass(frozen=True)
class Layout:
    """The arguments of `read_draws` that say where the chains and the draws are."""

    sample_dims: SampleDims = None
    group: str = "posterior"
    chain_axis: int | None = CHAIN_AXIS
    draw_axis: int = DRAW_AXIS
    ensemble: bool | None = None
    chains: int | None = None
    weights: Any = None  # a table's column of repeat counts, or the counts themselves
    names: Sequence[str] | None = None  # for the columns of a text file
    # A piece of a run may be too short to show whether a column counts the steps.
    piece: bool = False

    def __post_init__(self) -> None:
        if self.chains is not None:
            check_count("chains", self.chains)

    @property
    def states_axes(self) -> bool:
        """Whether the user gave either axis."""
        return not all(isinstance(axis, Unstated) for axis in (self.chain_axis, self.draw_axis))
