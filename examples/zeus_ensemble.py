"""Stop zeus's ensemble slice sampler with a monitor. Needs ``pip install zeus-mcmc``."""

import numpy as np
import zeus

import mcmc_tailse as mt

BURN_IN, MOST_STEPS = 200, 20_000

sampler = zeus.EnsembleSampler(8, 2, lambda x: -0.5 * x @ x, verbose=False)
start = np.random.default_rng(1).normal(size=(8, 2))
monitor = mt.Monitor(mt.FixedWidth(rel_half_width=0.1), ensemble=True)

for step, (walkers, *_) in enumerate(sampler.sample(start, iterations=MOST_STEPS, progress=False)):
    # zeus tunes its scale at first. The new axis makes (walker, one draw, parameter).
    if step >= BURN_IN and not sampler.tune and monitor.update(walkers[:, None]):
        break
print(monitor.report)
