"""NumPyro's records of its own work, under ArviZ's names."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# The fields of a kernel's state that are of use, if it has them.
STATS = {
    "diverging": "diverging",
    "hmc_state.diverging": "diverging",  # of the HMC within a Gibbs sampler
    "potential_energy": "potential_energy",
    "energy": "energy",
    "num_steps": "n_steps",
    "accept_prob": "acceptance_rate",
    "adapt_state.step_size": "step_size",
}


def sample_stats(kernel: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Give the recorded fields, (chain, draw, ...), their names in ArviZ."""
    stats = {STATS.get(k, k): v for k, v in fields.items() if isinstance(v, np.ndarray)}
    if "potential_energy" in stats:
        stats["lp"] = -stats["potential_energy"]
    hmc = getattr(kernel, "inner_kernel", kernel)
    if getattr(hmc, "_algo", "") == "NUTS" and "n_steps" in stats:
        stats["tree_depth"] = np.frexp(stats["n_steps"])[1]
        stats["reached_max_treedepth"] = stats["tree_depth"] >= np.ravel(hmc._max_tree_depth)[-1]
    return stats


def notes_of_last_trees(mcmc: Any) -> list[str]:
    """Unless it is asked for more, NumPyro keeps the size of each chain's last tree alone."""
    if (steps := getattr(mcmc.last_state, "num_steps", None)) is None:
        return []
    last = sample_stats(mcmc.sampler, {"num_steps": np.atleast_1d(np.asarray(steps))})
    if not (count := np.sum(last.get("reached_max_treedepth", 0))):
        return []
    return [
        f"In {count} of the chains, the last draw reached the maximum tree depth, which slows the "
        "sampler. To count all such draws, run it with extra_fields=['num_steps']."
    ]
