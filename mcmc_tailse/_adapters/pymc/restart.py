"""What nutpie and the JAX samplers share: their state cannot be saved.

So a chain's state is only the point at which it ended, and it goes on by tuning again from there.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mcmc_tailse._adapters.identity import draw_at
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.identity import ModelIdentity
from mcmc_tailse._adapters.pymc.plan import Plan
from mcmc_tailse._adapters.pymc.wording import name_outside_sampler
from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk, State
from mcmc_tailse._checkpoint.stored_run import Description, StoredRun

Shapes = Mapping[str, Sequence[int]]  # of the recorded variables and the inputs


def chain_seeds(plan: Plan) -> list[int]:
    """Give the seeds that ``pm.sample`` would use."""
    return internals.chain_generators(plan.settings.random_seed, plan.settings.chains)[1]


def describe(
    plan: Plan, identity: ModelIdentity, shapes: Shapes, tune: int, seeds: list[int]
) -> tuple[Description, Chunk]:
    """Give the run's description, and a chunk of no draws."""
    point = {v.name: np.zeros(shapes[v.name], v.dtype) for v in plan.sampled.value_vars}
    values = {name: np.zeros((0, *shapes[name])) for name in plan.recorded}
    description = identity.describe(point, tune, seeds, name_outside_sampler(plan))
    return description, Chunk(0, 0, values, {}, {}, None)


def differences(identity: ModelIdentity, stored: StoredRun) -> Iterator[str]:
    """An earlier release saved no points, so they must follow from its draws."""
    for chain in stored.chains:
        if chain.rows and not chain.state and not identity.has_free_variables(chain):
            yield "an earlier release, and without some of the free variables"
    yield from identity.differences(stored)


def begin_chains(store: ChainStore, identity: ModelIdentity, example: Chunk) -> None:
    """Give a state to each chain that lacks one: a new chain, or one from that earlier release."""
    for index, (state, rows) in enumerate(zip(store.states, store.rows, strict=True)):
        if state is None:
            point = identity.point_of(draw_at(store.whole_chains()[index], -1)) if rows else {}
            store.add(example._replace(chain=index, state={"point": point}))


def last_points(store: ChainStore) -> list[Arrays]:
    """Give the point at which each chain ended; none if some chain has yet to move."""
    points = [state["point"] for state in store.states if state]
    return points if all(points) else []


def next_seed(store: ChainStore) -> int:
    """Seed the stretch that follows the rows held."""
    return store.fresh_seed() if any(store.rows) else store.description["seeds"][0]


def as_chunk(
    plan: Plan, chain: int, steps: int, named: Arrays, stats: Arrays, later_tunings: int
) -> Chunk:
    """Make a chunk of some rows of the recorded variables and the inputs."""
    values = {name: named[name] for name in plan.recorded}
    chunk = Chunk(chain, steps, values, {f"0/{name}": a for name, a in stats.items()}, {}, None)
    if not chunk.rows:
        return chunk
    state: State = {
        "point": {name: np.array(named[name][-1]) for name in plan.inputs},
        "draw": {name: np.array(array[-1]) for name, array in values.items()},
        "later_tunings": later_tunings,
    }
    return chunk._replace(state=state)
