"""What each sampler calls the settings that a remedy names."""

from dataclasses import dataclass

from mcmc_tailse._input import stats
from mcmc_tailse._input.draws import Draws


@dataclass(frozen=True)
class SettingNames:
    """A library's names for two settings of NUTS."""

    acceptance: str
    depth: str


_PYMC = SettingNames("target_accept", "max_treedepth")
_STAN = SettingNames(
    "adapt_delta (in CmdStan, adapt delta)", "max_treedepth (in CmdStan, max_depth)"
)
_BY_LIBRARY = {
    "nutpie": SettingNames("target_accept", "maxdepth (through PyMC, max_treedepth)"),
    "numpyro": SettingNames("target_accept_prob (through PyMC, target_accept)", "max_tree_depth"),
    "blackjax": SettingNames(
        "target_acceptance_rate (through PyMC, target_accept)", "max_num_doublings"
    ),
    **dict.fromkeys(("stan", "pystan", "cmdstan", "cmdstanpy"), _STAN),
}
_BY_STATISTIC = {
    "divergent__": _STAN,
    "numerical_error": SettingNames("the target acceptance rate of NUTS", "max_depth"),
}


def setting_names(draws: Draws) -> SettingNames:
    """Give the names of the library that made these draws; PyMC's if that is not known."""
    for variable in draws.stats:
        if variable.name in _BY_STATISTIC:
            return _BY_STATISTIC[variable.label]
    return _BY_LIBRARY.get(draws.library, _PYMC)


def is_hamiltonian(draws: Draws) -> bool:
    """Whether the sampler is one that tunes itself, and can diverge."""
    return stats.count_flagged(draws, stats.DIVERGING) is not None
