"""Keep in a result what is needed to go on from it, and get the whole chains back out.

The draws that the result shows are not stored twice. See ``_checkpoint/formats.md``.
"""

import base64
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import Groups, from_groups, to_groups
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint import records
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, is_text, join, storable
from mcmc_tailse._checkpoint.folder import FORMAT, check_format
from mcmc_tailse._checkpoint.stored_run import StoredRun
from mcmc_tailse._input.containers.labelled import has_groups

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


def with_state(groups: Groups, store: ChainStore, length: int) -> Any:
    """Make an ArviZ object of groups that show ``length`` draws. Every chain must have a state."""
    shown = store.warm_up + length if length else 0  # rows
    chains, fingerprint = store.whole_chains(), store.fingerprint(shown)
    rests, besides = [], []
    for chain, end in zip(chains, store.resumable_chains(), strict=True):
        assert end.state is not None
        state = end.state | {"fingerprint": fingerprint} if chain.chain == 0 else end.state
        before, beside, after = _history_rows(chain, store.tune, length)
        for key, remembered in state.get("history", {}).items():  # Most of tuning is forgotten.
            needed = min(chain.steps, store.tune) - (end.steps - remembered)
            before[key] = before[key][len(before[key]) - needed :]
        # A chain that will be tuned again can go on from any point, so its surplus is not needed.
        last = None if "step" in state else shown
        rest = storable(_rows(chain, np.s_[shown:last], np.s_[:]))
        rest = rest._replace(history=after, state=state)
        rests.append({"chunk": rest._asdict(), "before": before, "state_steps": end.steps})
        besides.append(beside)
    idata = from_groups(groups | _history_group(besides, length))
    record = {
        "format": FORMAT,
        "run": store.description,
        "rows": shown,
        "digest": _digest([_rows(chain, np.s_[:shown], np.s_[:0]) for chain in chains]),
        "chains": rests,
    }
    idata.attrs[STATE_ATTR] = base64.b64encode(records.encode(record, compress=True)).decode()
    return idata


def _history_group(chains: Sequence[Arrays], length: int) -> Groups:
    if not (length and chains[0]):
        return {}
    history = {
        f"step_{key}": (("chain", "draw", f"step_{key}_dim"), np.stack([c[key] for c in chains]))
        for key in chains[0]
    }
    coords = {"chain": np.arange(len(chains)), "draw": np.arange(length)}
    return {HISTORY_GROUP: xr.Dataset(history, coords)}


def read(idata: Any) -> StoredRun:
    """Put a result's draws and its state back together."""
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
        chains.append(whole.between(0, stored["state_steps"])._replace(state=rest.state))
    return StoredRun(state["run"], chains)


def _shown(groups: Groups, like: Chunk, rows: int) -> Chunk:
    """Read one chain's rows out of a result's groups, under the names and types of ``like``."""
    if not rows:
        return _rows(like, np.s_[:0], np.s_[:0])

    def rows_of(group: str, name: str) -> Any:
        held = [groups[each] for each in (f"warmup_{group}", group) if each in groups]
        if group == "posterior" and name in groups.get(SAMPLED_GROUP, ()):
            held = [groups[SAMPLED_GROUP]]
        return np.concatenate([each[name].values[like.chain] for each in held])

    stats = {}
    for key in (key for key, array in like.stats.items() if not is_text(array)):
        name = key.partition("/")[2]
        namesakes = [other for other in like.stats if other.partition("/")[2] == name]
        column = rows_of("sample_stats", RENAMED_STATS.get(name, name))
        column = column[..., namesakes.index(key)] if len(namesakes) > 1 else column
        stats[key] = column.astype(like.stats[key].dtype)
    values = {name: rows_of("posterior", name).astype(a.dtype) for name, a in like.values.items()}
    history = {k: groups[HISTORY_GROUP][f"step_{k}"].values[like.chain] for k in like.history}
    stats |= _messages(groups, like.chain, rows)
    return like._replace(values=values, stats=stats, history=history)


def _messages(groups: Groups, chain: int, rows: int) -> Arrays:
    """Read the statistics that are text. A result has none for its tuning."""
    messages = {}
    for name, stat in groups.get("sample_stats", {}).items():
        if stat.dims == ("chain", "draw") and is_text(stat.values):
            tuning = np.full(rows - stat.sizes["draw"], "", object)
            messages[f"0/{name}"] = np.concatenate([tuning, stat.values[chain].astype(object)])
    return messages
