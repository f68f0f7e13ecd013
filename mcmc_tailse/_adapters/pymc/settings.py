"""Sort ``pm.sample``'s arguments into those that are honoured, refused, or meant for a step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._input.layout import Unstated

CHAINS, TUNE = Unstated(4), Unstated(1000)

_CALLBACK = "use pm.sample with callback=mt.PyMCCallback(rule)"
# For each argument, the value that asks for nothing, and what to use instead of any other.
REFUSED: dict[str, tuple[Any, str]] = {
    "draws": (None, "the rule sets the length; limit it with max_draws, or the rule's min_draws"),
    "trace": (None, "to keep draws on disk as they come, use checkpoint="),
    "callback": (None, f"{_CALLBACK}, called from your own callback"),
    "return_inferencedata": (True, f"for a MultiTrace, {_CALLBACK}"),
    "keep_warning_stat": (False, f"see sample_stats['diverging'], or {_CALLBACK}"),
    "progressbar_theme": (None, "the bar has one look; progressbar=False hides it"),
    "start": (None, "use initvals"),
}


@dataclass(frozen=True)
class Settings:
    """How to sample, in ``pm.sample``'s own terms."""

    caller: str = "sample_pymc"  # the function that the user called
    chains: int = CHAINS
    cores: int | None = None
    tune: int | None = TUNE
    step: Any = None
    init: str = "auto"
    initvals: Any = None
    var_names: Any = None
    random_seed: Any = None
    nuts_sampler: str = "pymc"
    mp_ctx: Any = None
    quiet: bool = False
    jitter_max_retries: int = 10
    n_init: int = 200_000
    discard_tuned_samples: bool = True
    compute_convergence_checks: bool = True
    idata_kwargs: Mapping[str, Any] = field(default_factory=dict)
    blas_cores: int | str | None = "auto"
    backend: str | None = None
    compile_kwargs: Mapping[str, Any] = field(default_factory=dict)
    # Everything else, such as max_treedepth=12 or nuts={...}.
    step_kwargs: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count("chains", self.chains)
        check_count("cores", 1 if self.cores is None else self.cores)
        check_count("tune", self.tune or 0, 0)
        check_choice("nuts_sampler", self.nuts_sampler, ("pymc", "nutpie", "numpyro", "blackjax"))
        if self.blas_cores not in ("auto", None):
            check_count("blas_cores", self.blas_cores)

    @property
    def nuts_kwargs(self) -> dict[str, Any]:
        """The options for a NUTS that samples the whole model, given loose or in ``nuts``."""
        loose = dict(self.step_kwargs)
        return {**loose.pop("nuts", {}), **loose}

    def stored(self) -> dict[str, Any]:
        """Give the plain settings that a run keeps throughout."""
        names = ("tune", "init", "nuts_sampler", "discard_tuned_samples", "var_names")
        return {name: getattr(self, name) for name in names} | {
            "chains": int(self.chains),
            "step_kwargs": _plain(self.step_kwargs),
        }

    def completed_from(self, stored: Mapping[str, Any]) -> "Settings":
        """Take from an earlier run whatever is left at its default here."""
        default = Settings()

        def unstated(name: str) -> bool:
            value = getattr(self, name)
            if name in ("chains", "tune"):
                return isinstance(value, Unstated | None)
            return bool(value == getattr(default, name))

        return replace(self, **{k: stored[k] for k in self.stored() if unstated(k) and k in stored})


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _plain(value) if isinstance(value, Mapping) else value
        for name, value in options.items()
        if isinstance(value, Mapping | int | float | str)
    }


def sort_arguments(caller: str, /, **given: Any) -> Settings:
    """Check the arguments that ``sample_pymc`` shares with ``pm.sample``."""
    for name in given.keys() & REFUSED.keys():
        harmless, instead = REFUSED[name]
        if given.pop(name) is not harmless:
            raise TypeError(f"{caller} cannot take {name}: {instead}.")
    given = {k: v for k, v in given.items() if v is not None or k in ("tune", "blas_cores")}
    if (names := given.get("var_names")) is not None:
        given["var_names"] = [names] if isinstance(names, str) else list(names)

    nuts = dict(given.pop("nuts", {}))
    extra = dict(given.pop("nuts_sampler_kwargs", {}))
    extra |= {name: given.pop(name) for name in given.keys() & {"target_accept"}}
    if twice := nuts.keys() & extra.keys():
        raise ValueError(f"{twice.pop()} was given twice; give it once, on its own or in nuts.")
    if "target_accept" in (nuts := nuts | extra):
        check_between("target_accept", nuts["target_accept"], 0, 1)
    for options in (given, nuts):
        # The JAX samplers' draws are constrained as they are made, so nothing is left for later.
        for name in ("postprocessing_backend", "postprocessing_vectorize", "postprocessing_chunks"):
            options.pop(name, None)
        if options.pop("keep_untransformed", False):
            given["idata_kwargs"] = {**given.get("idata_kwargs", {}), "include_transformed": True}
    known = {f.name: given.pop(f.name) for f in fields(Settings)[1:-1] if f.name in given}
    return Settings(caller, **known, step_kwargs=given | ({"nuts": nuts} if nuts else {}))
