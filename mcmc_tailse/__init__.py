"""Monte Carlo standard errors, effective sample sizes and stopping rules for MCMC."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import register_post_import_hook

if TYPE_CHECKING:
    from mcmc_tailse._adapters.emcee.callback import EmceeCallback
    from mcmc_tailse._adapters.emcee.sample import sample_emcee
    from mcmc_tailse._adapters.pymc.callback import PyMCCallback
    from mcmc_tailse._adapters.pymc.sample import sample_pymc
    from mcmc_tailse._arviz_plugin import use_in_arviz
    from mcmc_tailse._diagnostics.functions import ess, mcse, rhat
    from mcmc_tailse._diagnostics.multivariate import long_run_covariance, min_ess, multi_ess
    from mcmc_tailse._diagnostics.summary import summary
    from mcmc_tailse._diagnostics.variances import long_run_variance, spectral_density
    from mcmc_tailse._input.public import read_draws
    from mcmc_tailse._messages import DrawsWarning, StoppingWarning
    from mcmc_tailse._stopping.monitor import Monitor
    from mcmc_tailse._stopping.report import Report
    from mcmc_tailse._stopping.volume import FixedVolume
    from mcmc_tailse._stopping.width import FixedWidth
    from mcmc_tailse._variance.baselines import BatchMeans
    from mcmc_tailse._variance.kernels import Kernel
    from mcmc_tailse._variance.postcolor import TailPostcolored

__version__ = "0.1.0"

# The accessor waits for xarray, whose import would take most of the time of ``tailse --help``.
register_post_import_hook(lambda _: import_module(f"{__name__}._accessor"), "xarray")

# Each name loads its module on first use, which keeps Numba, ArviZ and the samplers out of
# the import.
_HOMES = {
    "BatchMeans": "_variance.baselines",
    "DrawsWarning": "_messages",
    "EmceeCallback": "_adapters.emcee.callback",
    "FixedVolume": "_stopping.volume",
    "FixedWidth": "_stopping.width",
    "Kernel": "_variance.kernels",
    "Monitor": "_stopping.monitor",
    "PyMCCallback": "_adapters.pymc.callback",
    "Report": "_stopping.report",
    "StoppingWarning": "_messages",
    "TailPostcolored": "_variance.postcolor",
    "ess": "_diagnostics.functions",
    "long_run_covariance": "_diagnostics.multivariate",
    "long_run_variance": "_diagnostics.variances",
    "mcse": "_diagnostics.functions",
    "min_ess": "_diagnostics.multivariate",
    "multi_ess": "_diagnostics.multivariate",
    "read_draws": "_input.public",
    "rhat": "_diagnostics.functions",
    "sample_emcee": "_adapters.emcee.sample",
    "sample_pymc": "_adapters.pymc.sample",
    "spectral_density": "_diagnostics.variances",
    "summary": "_diagnostics.summary",
    "use_in_arviz": "_arviz_plugin",
}

__all__ = [
    "BatchMeans",
    "DrawsWarning",
    "EmceeCallback",
    "FixedVolume",
    "FixedWidth",
    "Kernel",
    "Monitor",
    "PyMCCallback",
    "Report",
    "StoppingWarning",
    "TailPostcolored",
    "ess",
    "long_run_covariance",
    "long_run_variance",
    "mcse",
    "min_ess",
    "multi_ess",
    "read_draws",
    "rhat",
    "sample_emcee",
    "sample_pymc",
    "spectral_density",
    "summary",
    "use_in_arviz",
]


def __getattr__(name: str) -> Any:
    if name in ("plots", "regression", "tobit"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
