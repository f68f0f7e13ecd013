"""The outcome of a check as users get it: its fields, its notes, and the ways to print it."""

from mcmc_tailse._former_names import former_names

# Users' pickles name these two here.
__getattr__ = former_names({name: f"{__name__}.report:{name}" for name in ("Check", "Report")})
