# The public names. lazy_loader reads this file, and so do type checkers.
from . import plots as plots
from . import regression as regression
from . import tobit as tobit
from ._adapters.emcee.callback import EmceeCallback as EmceeCallback
from ._adapters.emcee.sample import sample_emcee as sample_emcee
from ._adapters.jax.sample import sample_numpyro as sample_numpyro
from ._adapters.pymc.bambi import sample_bambi as sample_bambi
from ._adapters.pymc.callback import PyMCCallback as PyMCCallback
from ._adapters.pymc.sample import sample as sample
from ._adapters.pymc.sample import sample_pymc as sample_pymc
from ._arviz_plugin import use_in_arviz as use_in_arviz
from ._diagnostics.functions import ess as ess
from ._diagnostics.functions import mcse as mcse
from ._diagnostics.functions import rhat as rhat
from ._diagnostics.loo import mcse_loo as mcse_loo
from ._diagnostics.multivariate import long_run_covariance as long_run_covariance
from ._diagnostics.multivariate import min_ess as min_ess
from ._diagnostics.multivariate import multi_ess as multi_ess
from ._diagnostics.summary import summary as summary
from ._diagnostics.variances import long_run_variance as long_run_variance
from ._diagnostics.variances import spectral_density as spectral_density
from ._input.read import read_draws as read_draws
from ._messages import DrawsWarning as DrawsWarning
from ._messages import StoppingWarning as StoppingWarning
from ._stopping.report.report import Report as Report
from ._stopping.run.monitor import Monitor as Monitor
from ._stopping.volume import FixedVolume as FixedVolume
from ._stopping.width import FixedWidth as FixedWidth
from ._table.table import ResultsTable as ResultsTable
from ._table.table import results_table as results_table
from ._variance.baselines import BatchMeans as BatchMeans
from ._variance.kernels import Kernel as Kernel
from ._variance.postcolor import TailPostcolored as TailPostcolored

__version__: str
