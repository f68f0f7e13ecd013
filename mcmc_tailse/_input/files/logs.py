"""What the text tables of Stan, Cobaya, BEAST and others mean."""

import math
import re
from dataclasses import replace

import numpy as np

from mcmc_tailse._input import keys, stats
from mcmc_tailse._input.draws import Variable
from mcmc_tailse._input.files.text import TextTable
from mcmc_tailse._input.source import Layout, Source, as_source
from mcmc_tailse._input.stan import stan_draws
from mcmc_tailse._input.tables import from_columns
from mcmc_tailse._messages import list_names, warn

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")


def is_from_sampler(table: TextTable) -> bool:
    """Whether a program wrote this log as it ran, rather than a person saving a table."""
    names = table.header.names if table.header else [""]
    return bool(table.comments) or "lp__" in names or names[0] in ("state", "Sample", "Gen")


def from_text(table: TextTable, layout: Layout, skip: int = 0) -> Source:
    """Interpret a table, leaving out its first ``skip`` rows."""
    if table.header is None:
        raise table.no_header()
    names = table.header.names
    settings = {m[1]: m[2] for _, line in table.comments if (m := _SETTING.match(line))}
    is_stan = "stan_version_major" in settings or names[0] == "lp__"
    if is_stan and all(names) and not table.header.text and layout.weights is None:
        return _from_stan(table, names, settings, skip)

    columns = {name: values[skip:] for name, values in table.columns().items()}
    if layout.weights is None and stats.is_cobaya(columns):
        layout = replace(layout, weights=next(k for k in columns if keys.plain(k) == "weight"))
    try:
        source = from_columns(columns, replace(layout, cut=True))
    except ValueError as error:
        raise ValueError(f"{table.name}: {error}") from None
    text = [name for name in source.variables if name in columns and columns[name].dtype == object]
    if text:
        line, example = table.header.first_row + 1, columns[text[0]][:1].tolist()
        warn(
            f"{table.name}, line {line}: {list_names(list(map(str, text)))} left out, for holding "
            f"text such as {example} rather than numbers."
        )
    return replace(source, variables={k: v for k, v in source.variables.items() if k not in text})


def _from_stan(table: TextTable, names: list[str], settings: dict[str, str], skip: int) -> Source:
    if (method := settings.get("method", "sample")) not in ("sample", "generate_quantities"):
        raise ValueError(f"{table.name} comes from Stan's {method!r} method, which is not MCMC.")
    draws = stan_draws(names, table.values[None, max(_warm_up_rows(table, settings), skip) :])
    own = [variable for variable in draws.variables if variable.name in stats.STAN_COLUMNS]
    deepest = settings.get("max_depth") or settings.get("max_treedepth")
    if deepest and "treedepth__" in names:
        depths = next(variable.values for variable in own if variable.name == "treedepth__")
        own.append(Variable(stats.AT_MAX_DEPTH[0], np.asarray(depths >= int(deepest))))
    parameters = tuple(v for v in draws.variables if v.name not in stats.STAN_COLUMNS)
    return as_source(replace(draws, variables=parameters, stats=tuple(own)))


def _warm_up_rows(table: TextTable, settings: dict[str, str]) -> int:
    for rows, line in table.comments:
        if "Adaptation terminated" in line:
            return rows
    # The run is still warming up, or did not adapt.
    saved = settings.get("save_warmup", "0").lower() in ("1", "true")
    if not saved or settings.get("algorithm", "").lower() == "fixed_param":
        return 0
    steps = settings.get("num_warmup") or settings.get("warmup", "0")
    return math.ceil(int(steps) / int(settings.get("thin", "1")))
