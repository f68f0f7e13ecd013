"""Keep in a result what is needed to go on from it, and get the whole chains back out.

The draws that the result shows are not stored twice. ``docs/formats.md`` states the layout.
"""

import base64
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import to_groups
from mcmc_tailse._checkpoint import records
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, join, storable
from mcmc_tailse._checkpoint.folder import FORMAT, check_format
from mcmc_tailse._input.containers.labelled import has_groups

Saved = tuple[dict[str, Any], list[Chunk]]  # a run's description, and its chains

STATE_ATTR, HISTORY_GROUP, SAMPLED_GROUP = "tailse_state", "tailse_history", "tailse_sampled"
# What PyMC calls these statistics in its results.
RENAMED_STATS = {
    "model_logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "depth": "tree_depth",
    "tree_size": "n_steps",
}


def _rows(chunk: Chunk, rows: slice, steps: slice) -> Chunk:
    return chunk._replace(
        values={name: array[rows] for name, array in chunk.values.items()},
        stats={name: array[rows] for name, array in chunk.stats.items()},
        history={name: array[steps] for name, array in chunk.history.items()},
    )


def _digest(chains: Sequence[Chunk]) -> int:
    digest = 0
    for chain in chains:
        for array in chain.values.values():
            digest = zlib.crc32(np.ascontiguousarray(array).data, digest)
    return digest


def _history_rows(chain: Chunk, tune: int, length: int) -> tuple[Arrays, Arrays, Arrays]:
    """Cut a history into what lies before, beside and after the result's draws."""
    before, beside, after = {}, {}, {}
    for key, rows in chain.history.items():
        # The rows end at the chain's last step, but need not begin at its first.
        cut = len(rows) - max(chain.steps - tune, 0)
        before[key], beside[key], after[key] = np.split(rows, [cut, cut + length])
    return before, beside, after


def state_of(
    run: Mapping[str, Any], chains: Sequence[Chunk], ends: Sequence[Chunk], shown: int, length: int
) -> tuple[str, dict[str, Any]]:
    """Give the attribute, and any group, to put in a result.

    It shows ``shown`` rows, the last ``length`` of them after tuning. ``ends`` has each chain's
    last chunk with a state.
    """
    tune, rests, besides = run["settings"]["tune"], [], []
    for chain, end in zip(chains, ends, strict=True):
        before, beside, after = _history_rows(chain, tune, length)
        for key, remembered in end.state.get("history", {}).items():  # Most of tuning is forgotten.
            oldest = end.steps - remembered
            before[key] = before[key][len(before[key]) - (min(chain.steps, tune) - oldest) :]
        # A chain that will be tuned again can go on from any point, so its surplus is not needed.
        exact = "step" in end.state
        rest = storable(_rows(chain, np.s_[shown : None if exact else shown], np.s_[:]))
        rest = rest._replace(history=after, state=end.state)
        rests.append({"chunk": rest._asdict(), "before": before, "state_steps": end.steps})
        besides.append(beside)
    digest = _digest([_rows(chain, np.s_[:shown], np.s_[:0]) for chain in chains])
    state = {"format": FORMAT, "run": run, "rows": shown, "digest": digest}
    text = base64.b64encode(records.encode(state | {"chains": rests}, compress=True)).decode()
    history = {
        f"step_{key}": (("chain", "draw", f"step_{key}_dim"), np.stack([b[key] for b in besides]))
        for key in (besides[0] if length else ())
    }
    coords = {"chain": np.arange(len(chains)), "draw": np.arange(length)}
    return text, {HISTORY_GROUP: xr.Dataset(history, coords)} if history else {}


def from_result(idata: Any) -> Saved:
    """Return the run's description, and each chain up to its last state."""
    if not has_groups(idata):
        raise TypeError(
            f"resume takes the ArviZ object that was returned, not {type(idata).__name__}. "
            "To go on from a checkpoint, pass checkpoint=."
        )
    if STATE_ATTR not in idata.attrs:
        raise ValueError(
            "This result holds no state to go on from. It comes from another function, a step "
            "method from outside PyMC, or a release that could not resume this sampler."
        )
    state = records.decode(base64.b64decode(idata.attrs[STATE_ATTR]))
    check_format(state["format"])
    groups, rests = to_groups(idata), [Chunk(**each["chunk"]) for each in state["chains"]]
    try:
        shown = [_shown(groups, rest, state["rows"]) for rest in rests]
        intact = _digest(shown) == state["digest"]
    except (KeyError, IndexError):
        intact = False
    if not intact:
        raise ValueError(
            "The draws in this result have been selected or changed since it was sampled. Resume "
            "from the whole result, with its sample_stats."
        )
    chains = []
    for stored, first, rest in zip(state["chains"], shown, rests, strict=True):
        before = _rows(rest, np.s_[:0], np.s_[:])._replace(history=stored["before"])
        whole = join([before, first, rest])
        # Draws beyond the state came from a turn that was cut short, and will be made again.
        extra = rest.steps - stored["state_steps"]
        kept = _rows(whole, np.s_[: max(whole.rows - extra, 0)], np.s_[: -extra or None])
        chains.append(kept._replace(steps=stored["state_steps"]))
    return state["run"], chains


def _shown(groups: Mapping[str, Any], like: Chunk, rows: int) -> Chunk:
    """Read one chain's rows out of a result's groups, under the names and types of ``like``."""
    if not rows:
        return _rows(like, np.s_[:0], np.s_[:0])

    def read(group: str, name: str) -> Any:
        held = [groups[each] for each in (f"warmup_{group}", group) if each in groups]
        if group == "posterior" and name in groups.get(SAMPLED_GROUP, ()):
            held = [groups[SAMPLED_GROUP]]
        return np.concatenate([each[name].values[like.chain] for each in held])

    stats = {}
    for key, array in like.stats.items():
        name = key.partition("/")[2]
        namesakes = [other for other in like.stats if other.partition("/")[2] == name]
        found = read("sample_stats", RENAMED_STATS.get(name, name)).astype(array.dtype)
        stats[key] = found[..., namesakes.index(key)] if len(namesakes) > 1 else found
    return like._replace(
        values={name: read("posterior", name).astype(a.dtype) for name, a in like.values.items()},
        stats=stats,
        history={k: groups[HISTORY_GROUP][f"step_{k}"].values[like.chain] for k in like.history},
    )
