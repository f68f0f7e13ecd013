"""The ``.tailse`` accessor on xarray objects. Importing this module registers it."""

from typing import Any

import xarray as xr

import mcmc_tailse as mt


@xr.register_dataarray_accessor("tailse")
@xr.register_dataset_accessor("tailse")
@xr.register_datatree_accessor("tailse")
class TailseAccessor:
    """The package's diagnostics as methods: ``data.tailse.ess()`` is ``mt.ess(data)``."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def mcse(self, **options: Any) -> Any:
        """See `mcmc_tailse.mcse`."""
        return mt.mcse(self._data, **options)

    def ess(self, **options: Any) -> Any:
        """See `mcmc_tailse.ess`."""
        return mt.ess(self._data, **options)

    def rhat(self, **options: Any) -> Any:
        """See `mcmc_tailse.rhat`."""
        return mt.rhat(self._data, **options)

    def summary(self, **options: Any) -> Any:
        """See `mcmc_tailse.summary`."""
        return mt.summary(self._data, **options)

    def long_run_variance(self, **options: Any) -> Any:
        """See `mcmc_tailse.long_run_variance`."""
        return mt.long_run_variance(self._data, **options)
