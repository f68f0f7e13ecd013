"""Stop BlackJAX's own loop with a monitor. Needs the ``blackjax`` extra."""

import blackjax
import jax
import jax.numpy as jnp

import mcmc_tailse as mt

CHAINS, BLOCK, MOST_BLOCKS = 4, 100, 500


def log_density(position):
    return -0.5 * jnp.sum((position["x"] - 1) ** 2)


def warm_up(key):
    adaptation = blackjax.window_adaptation(blackjax.nuts, log_density)
    return adaptation.run(key, {"x": jnp.zeros(2)}, num_steps=500)[0]


def sample_block(key, state, tuned):
    def step(state, key):
        state, _ = blackjax.nuts(log_density, **tuned).step(key, state)
        return state, state.position

    return jax.lax.scan(step, state, jax.random.split(key, BLOCK))


keys = jax.random.split(jax.random.key(1), (MOST_BLOCKS + 1, CHAINS))
states, tuned = jax.vmap(warm_up)(keys[0])
sample_blocks = jax.jit(jax.vmap(sample_block))  # A fixed length, so that it compiles once.

monitor = mt.Monitor(mt.FixedWidth(rel_half_width=0.05))
for block_keys in keys[1:]:
    states, positions = sample_blocks(block_keys, states, tuned)
    # Each array is (chain, draw, ...). Transform any constrained parameter back before this.
    if monitor.update(positions):
        break
print(monitor.report)
