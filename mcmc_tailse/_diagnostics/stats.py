"""What a sampler records about itself, under the names that each sampler uses."""

from collections.abc import Collection

import numpy as np

from mcmc_tailse._diagnostics.draws import Draws

LOG_DENSITY = ("lp", "logp", "lp__")
DIVERGING = ("diverging", "divergent__")
AT_MAX_DEPTH = ("reached_max_treedepth", "maxdepth_reached")
USED = (*LOG_DENSITY, *DIVERGING, *AT_MAX_DEPTH)


def count_flagged(draws: Draws, names: Collection[str]) -> int | None:
    """Count the transitions that a statistic flags; None if the sampler has no such thing."""
    counts = [np.nansum(np.asarray(v.values)) for v in draws.stats if v.name in names]
    return int(sum(counts)) if counts else None
