import tempfile

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mcmc_tailse._adapters.store import ChainStore
from mcmc_tailse._checkpoint import folder
from mcmc_tailse._checkpoint.chunks import Chunk

TUNE = 3
SETTINGS = {"chains": 2, "tune": TUNE, "discard_tuned_samples": True}


def new_store(checkpoint=None, seeds=(1, 2)):
    stored = checkpoint.stored.chains if checkpoint and checkpoint.stored else []
    description = {"settings": SETTINGS, "seeds": list(seeds)}
    store = ChainStore(description, lambda chains: None, checkpoint, stored)
    if not stored:
        store.add(turn(0, 0, 0), turn(1, 0, 0))
    return store


def turn(chain, after, steps, finished=True):
    """Each draw, and each state, is the number of the step that made it."""
    numbers = np.arange(after + 1, after + steps + 1)
    values, state = {"x": numbers[numbers > TUNE]}, {"point": after + steps}
    return Chunk(chain, after + steps, values, {}, {"0": numbers}, state if finished else None)


TURNS = st.lists(st.tuples(st.integers(0, 1), st.integers(1, 5), st.booleans()), max_size=6)


@given(st.lists(st.tuples(TURNS, st.integers(0, 4)), min_size=1, max_size=4))
def test_a_checkpoint_has_every_step_up_to_its_state_exactly_once(calls):
    reached = [0, 0]
    with tempfile.TemporaryDirectory() as path:
        for turns, cut_short in calls:
            with folder.opened(path, 60) as checkpoint:
                store = new_store(checkpoint)
                for chain, steps, save in turns:
                    store.add(turn(chain, reached[chain], steps))
                    reached[chain] += steps
                    if save:
                        store.save()
                store.add(turn(0, reached[0], cut_short, finished=False))
                store.save()
            for chain, steps in zip(
                folder.load_attempts(checkpoint.folder)[-1].chains, reached, strict=True
            ):
                assert chain.steps == chain.state["point"] == steps
                assert_array_equal(chain.values["x"], np.arange(TUNE + 1, steps + 1))
                assert_array_equal(chain.history["0"], np.arange(1, steps + 1))


def test_each_stretch_of_each_run_has_a_seed_of_its_own():
    seeds = []
    for store in (new_store(), new_store(seeds=(3, 4))):
        for chain, after in ((0, 0), (1, 0), (0, 5), (1, 5)):
            store.add(turn(chain, after, 5))
            seeds.append(store.fresh_seed())
            assert store.fresh_seed() == seeds[-1] != store.fresh_seed(7)
    assert len(set(seeds)) == 8
