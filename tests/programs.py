"""Real samplers that run as programs of their own, and write text."""

import importlib.util
import json
import sys
from pathlib import Path

import numpy as np


def stan_command(folder, *settings, chains=2):
    """The CmdStan program in Prophet's wheel, on a small regression. It writes out_1.csv, ..."""
    rng, t = np.random.default_rng(1), np.linspace(0, 1, 40)
    X = np.c_[np.sin(20 * t), np.cos(20 * t)]
    y = 0.3 + 0.5 * t + X @ [0.2, -0.1] + 0.1 * rng.normal(size=t.size)
    data = {"T": t.size, "K": 2, "t": t, "cap": 0 * t, "y": y, "S": 1, "t_change": [0.5], "X": X}
    data |= {"sigmas": [1, 1], "tau": 0.5, "trend_indicator": 0, "s_a": [1, 1], "s_m": [0, 0]}
    (folder / "data.json").write_text(json.dumps(data, default=np.ndarray.tolist))
    home = Path(importlib.util.find_spec("prophet").origin).parent
    return [
        str(home / "stan_model" / "prophet_model.bin"),
        *("sample", *settings, f"num_chains={chains}", "random", "seed=1"),
        *("data", f"file={folder / 'data.json'}", "output", f"file={folder / 'out.csv'}"),
    ]


COBAYA = """
from cobaya import run

def log_likelihood(a, b):
    return -0.5 * ((a - 1) ** 2 + (b + 2) ** 2 / 4)

wide = {"prior": {"min": -20, "max": 20}, "ref": 0, "proposal": 1.5}
mcmc = {"seed": 1, "output_every": 50, "Rminus1_stop": 0, "learn_proposal": False}
run({
    "likelihood": {"normal": log_likelihood},
    "params": {"a": wide, "b": wide},
    "sampler": {"mcmc": mcmc | {"max_samples": ROWS}},
    "output": PREFIX,
    "force": True,
})
"""


def cobaya_command(folder, rows):
    """Cobaya's Metropolis sampler on normal laws with means 1 and -2. It writes run.1.txt."""
    script = COBAYA.replace("ROWS", str(rows)).replace("PREFIX", repr(str(folder / "run")))
    return [sys.executable, "-c", script]
