import numpy as np

import mcmc_tailse as mt

NAMES = [
    "a_b^c & 50% #1 {x} ~",
    r"\input{missing} $x$ \\",
    "[b] *c* `d` | e",
    "*starred",
    "<script>alert(1)</script> &amp;",
    "[link](http://example.com) www.example.com @key :smile:",
    "a--b ''c\" ?`",
    "σ²_β₀ naïve Łódź 中",
]


def awkward_table(**options):
    """Every kind of name and of cell."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(len(NAMES) + 3, 4, 500))
    draws = dict(zip(NAMES, x, strict=False))
    draws |= {"tiny": 3e-15 + 1e-16 * x[-1], "wild": x[-2] / x[-3], "fixed": 0 * x[0] - 2}
    return mt.results_table(draws, **options)


def cells(table, name):
    return next(line for line in str(table).splitlines() if line.startswith(name)).split()[1:]
