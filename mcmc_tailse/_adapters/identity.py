"""Tell whether a stored run is of this model, from what the model makes of its draws."""

import hashlib
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mcmc_tailse._checkpoint.chunks import Arrays, Chunk
from mcmc_tailse._messages import list_names

Evaluate = Callable[[Arrays], Mapping[str, Any]]

_SPREAD_DRAWS, _FEWEST_DRAWS, _MOST_VARIABLES = 128, 16, 8
_MOST_SECONDS = 1.0


def spread(chains: Sequence[Chunk], lengths: Sequence[int]) -> list[tuple[int, int]]:
    """Pick (chain, row) places: some variables' extremes, which show limits, and then any."""
    places = [(chain, row) for chain, length in enumerate(lengths) for row in range(length)]
    chosen = []
    for name in list(chains[0].values)[:_MOST_VARIABLES] if places else ():
        arrays = [chain.values[name][:n] for chain, n in zip(chains, lengths, strict=True)]
        for sign, extreme in ((1, np.max), (-1, np.min)) if arrays[0][:1].size else ():
            ends = [extreme(a, axis=tuple(range(1, a.ndim))) for a in arrays]
            chosen.append(np.argmax(sign * np.concatenate(ends).astype(float)))
    chosen += list(np.random.default_rng(0).permutation(len(places))[:_SPREAD_DRAWS])
    return [places[i] for i in dict.fromkeys(chosen)]


def draw_at(chains: Sequence[Chunk], place: Sequence[int]) -> Arrays:
    """Give one draw of every variable."""
    return {name: array[place[1]] for name, array in chains[place[0]].values.items()}


def weighted_sum(values: Any) -> float:
    """Reduce an array to a number that a change of order alters too."""
    with np.errstate(all="ignore"):
        return float(np.sum(values * wave(values)))


def wave(like: Any) -> Any:
    """Give fixed, unequal weights."""
    return 1.5 + np.cos(1 + np.arange(np.size(like))).reshape(np.shape(like))


def repeatable(evaluate: Evaluate, draw: Arrays) -> list[str]:
    """Name the terms that are not random, as a Simulator's likelihood is."""
    first, second = ({k: weighted_sum(v) for k, v in evaluate(draw).items()} for _ in range(2))
    return [k for k in first if np.array_equal(first[k], second[k], equal_nan=True)]


def fingerprint(evaluate: Evaluate, chains: Sequence[Chunk], lengths: Sequence[int]) -> Any:
    """Evaluate the model's terms on a spread of the draws. A slow model gets fewer."""
    if not (places := spread(chains, lengths)):
        return None
    terms: dict[str, list[float]] = {
        k: [] for k in repeatable(evaluate, draw_at(chains, places[0]))
    }
    deadline, done = time.monotonic() + _MOST_SECONDS, 0
    while done < len(places) and (done < _FEWEST_DRAWS or time.monotonic() < deadline):
        found, done = evaluate(draw_at(chains, places[done])), done + 1
        for name, sums in terms.items():
            sums.append(weighted_sum(found[name]))
    return {"places": np.array(places[:done]), "terms": {k: np.array(v) for k, v in terms.items()}}


def check_fingerprint(
    stored: Any, evaluate: Evaluate, chains: Sequence[Chunk], tolerance: float
) -> None:
    """Refuse a model that makes something else of those draws."""
    for i, place in enumerate(stored["places"]):
        found = evaluate(draw_at(chains, place))
        if not i:
            refuse_changed(
                [
                    k
                    for k in repeatable(evaluate, draw_at(chains, place))
                    if k not in stored["terms"]
                ]
            )
        then = {name: sums[i] for name, sums in stored["terms"].items()}
        refuse_changed(differing(then, {k: weighted_sum(v) for k, v in found.items()}, tolerance))


def differing(then: Mapping[str, Any], now: Mapping[str, Any], tolerance: float) -> list[str]:
    """Name the earlier values that are now missing or different."""
    return [
        name
        for name, values in then.items()
        if name not in now
        or np.shape(values) != np.shape(now[name])
        or not np.allclose(values, now[name], tolerance, tolerance, equal_nan=True)
    ]


def describe(variables: Arrays, data: Mapping[str, Any]) -> dict[str, Any]:
    """Give the variables' types and shapes, and a digest of each array of data."""
    arrays = {name: np.asarray(values) for name, values in data.items()}
    return {
        "variables": {name: f"{x.dtype}{list(x.shape)}" for name, x in variables.items()},
        "data": {
            name: hashlib.sha256(np.nan_to_num(array.astype("<f8")).tobytes()).hexdigest()
            for name, array in arrays.items()
            if array.dtype.kind in "biuf"
        },
    }


def check_description(stored: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse other variables, or other data."""
    if odd := _unlike(stored["variables"], now["variables"]):
        raise refusal(f"another model: the variables {list_names(odd)} differ")
    if odd := _unlike(stored["data"], now["data"]):
        raise refusal(f"other data in {list_names(odd)}")


def _unlike(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [name for name in {**stored, **now} if stored.get(name) != now.get(name)]


def check_same(stored: Mapping[str, Any], now: Mapping[str, Any], where: str = "") -> None:
    """Refuse other settings."""
    for name in _unlike(stored, now):
        raise refusal(f"{name}={stored.get(name)!r}{where}, and this call has {now.get(name)!r}")


def refuse_changed(names: Sequence[str]) -> None:
    """Refuse, if any of the model's terms has changed."""
    if names:
        raise refusal(f"another model or other data: {list_names(names)} changed")


def refusal(difference: str) -> ValueError:
    """Say why a stored run cannot go on."""
    return ValueError(
        f"The stored run cannot go on, since it was made with {difference}. Its draws are "
        "intact, and mt.read_draws opens them."
    )
