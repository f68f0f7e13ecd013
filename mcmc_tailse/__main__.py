"""``python -m mcmc_tailse`` is the ``tailse`` command."""

from mcmc_tailse._cli.main import run

raise SystemExit(run())
