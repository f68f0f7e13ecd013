"""Let users' pickles load, where they name something that has since been moved or renamed."""

import sys
from collections.abc import Callable
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_PLAIN_DATA = "types:SimpleNamespace"  # for a class that is gone; its owner knows what to do
_REPORT = "mcmc_tailse._stopping.report"

# For each module that is gone, where its names are now.
_FORMER_MODULES = {
    "_adapters.pymc.front_door": {"sample": "mcmc_tailse:sample"},
    "_stopping.answer": {"Answer": f"{_REPORT}.answer:Answer"},
    "_stopping.details": {"ReportDetails": _PLAIN_DATA},
    "_stopping.ending": {"End": f"{_REPORT}.ending:End"},
    "_stopping.estimates": {"Estimates": "mcmc_tailse._stopping.measure.estimates:Estimates"},
    "_stopping.story": {"Story": _PLAIN_DATA},
}


def former_names(places: dict[str, str]) -> Callable[[str], Any]:
    """Make a module's ``__getattr__``, which imports each name from where it is now."""

    def find(name: str) -> Any:
        if name not in places:
            raise AttributeError(name)
        return resolve_name(places[name])

    return find


def stand_in_for_former_modules() -> None:
    """Pickle imports the package before it looks for one of these, so it finds them here."""
    for name, places in _FORMER_MODULES.items():
        module = ModuleType(f"mcmc_tailse.{name}")
        vars(module)["__getattr__"] = former_names(places)
        sys.modules[module.__name__] = module
