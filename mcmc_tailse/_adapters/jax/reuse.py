"""Leave an ``MCMC`` object able to go on with the same data, and safe to use with other data.

Once it has a ``post_warmup_state``, NumPyro skips the warm-up of any later run, whatever its data.
So while that state is the end of our run, the object belongs to a subclass whose ``run`` uses the
state only for a call with the state's own key and the same arguments. Any other call gets the
object as it was before.

Users' pickles name `_blank`, `_RunEnd` and `GoingOn`, so these must stay in this module.
"""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np

Call = tuple[tuple[Any, ...], dict[str, Any]]  # the model's arguments

_END = "_tailse_end"


class _RunEnd(NamedTuple):
    """Where our run left an object."""

    state: Any
    call: Call
    before: Any  # the object's own post_warmup_state


class _Guard:
    """The methods of that subclass."""

    plain: Any  # the object's own class

    def run(self, rng_key: Any, *args: Any, **kwargs: Any) -> Any:
        run = self.plain.run
        own = {k: v for k, v in kwargs.items() if k not in ("extra_fields", "init_params")}
        _settle(self, rng_key, (args, own))
        return run(self, rng_key, *args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle gets a guard of its own, unless the state has been replaced."""
        state: Any = self.__getstate__()
        if state[_END].state is self.post_warmup_state:  # type: ignore[attr-defined]
            return _blank, (self.plain,), state
        return object.__new__, (self.plain,), {k: v for k, v in state.items() if k != _END}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(state.get("run"), _OldRunWrapper):
            del self.run


@functools.cache
def _guarded(plain: Any) -> Any:
    return type(plain.__name__, (_Guard, plain), {"plain": plain})


def _blank(plain: Any) -> Any:
    return object.__new__(_guarded(plain))


def _guard(mcmc: Any, end: _RunEnd) -> None:
    vars(mcmc)[_END] = end
    if not isinstance(mcmc, _Guard):
        mcmc.__class__ = _guarded(mcmc.__class__)


class _OldRunWrapper:
    """An earlier release put one in place of ``mcmc.run``. Unpickling it makes a guard instead."""

    def __setstate__(self, fields: dict[str, Any]) -> None:
        _guard(fields["mcmc"], _RunEnd(fields["state"], fields["call"], fields["before"]))


GoingOn = _OldRunWrapper  # its name in those pickles


def _settle(mcmc: Any, rng_key: Any, call: Call) -> None:
    """Take the guard away, unless this call goes on with our run."""
    end = vars(mcmc)[_END]
    if mcmc.post_warmup_state is end.state:
        if _same(rng_key, end.state.rng_key) and _same(call, end.call):
            return
        mcmc.post_warmup_state = end.before
        forget_functions(mcmc)
    mcmc.__class__ = mcmc.plain
    del vars(mcmc)[_END]


def forget_functions(mcmc: Any) -> None:
    """A kernel vectorises its function each time that it starts, which works only once."""
    if mcmc.chain_method == "vectorized" and getattr(mcmc.sampler, "_sample_fn", None):
        mcmc.sampler._sample_fn = mcmc.sampler._init_fn = None


def warm_state(mcmc: Any, rng_key: Any, call: Call) -> Any:
    """Give the state from which this call should start; None if it must warm up."""
    if _END in vars(mcmc):
        _settle(mcmc, rng_key, call)
    return mcmc.post_warmup_state


def leave_at(mcmc: Any, state: Any, call: Call) -> None:
    """Make ``state`` the one to go on from."""
    earlier = vars(mcmc).get(_END)
    before = earlier.before if earlier else mcmc.post_warmup_state
    mcmc.post_warmup_state = mcmc._last_state = state
    mcmc._args, mcmc._kwargs = call
    _guard(mcmc, _RunEnd(state, call, before))


def with_arrays_copied(value: Any) -> Any:
    """JAX remembers a NumPy array by its identity, and would miss a change made in place."""
    if type(value) in (tuple, list):
        return type(value)(map(with_arrays_copied, value))
    if type(value) is dict:  # JAX's own walk would sort the keys.
        return {name: with_arrays_copied(part) for name, part in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value


def key_data(key: Any) -> Any:
    """Give the numbers of a random key, of the new kind or the old."""
    typed = isinstance(key, jax.Array) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
    return jax.random.key_data(key) if typed else key


def _same(one: Any, other: Any) -> bool:
    (ours, our_tree), (theirs, their_tree) = map(jax.tree.flatten, (one, other))
    return our_tree == their_tree and all(map(_same_leaf, ours, theirs))


def _same_leaf(one: Any, other: Any) -> bool:
    if one is other:
        return True
    one, other = np.asarray(key_data(one)), np.asarray(key_data(other))
    return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")
