"""Monte Carlo standard errors, effective sample sizes and stopping rules for MCMC."""

from importlib import import_module

import lazy_loader
from wrapt import register_post_import_hook

from mcmc_tailse._former_names import stand_in_for_former_modules

__version__ = "0.4.0"

# The names are listed in __init__.pyi. Each loads its module on first use, which keeps Numba,
# ArviZ and the samplers out of the import.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("plots", "regression", "tobit")]

# The accessor waits for xarray, whose import would take most of the time of ``tailse --help``.
register_post_import_hook(lambda _: import_module(f"{__name__}._accessor"), "xarray")

stand_in_for_former_modules()
