"""The text formats. Each recognises its own files, and the plain table takes the rest."""

import math
import re
from dataclasses import replace

from mcmc_tailse._input import stats
from mcmc_tailse._input.containers.stan import stan_draws
from mcmc_tailse._input.containers.tables import from_columns
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.formats.definition import File, Format
from mcmc_tailse._input.formats.text import TextTable
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._messages import list_names, warn

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")


def is_from_sampler(table: TextTable) -> bool:
    """Whether a program wrote this log as it ran, rather than a person saving a table."""
    names = table.header.names if table.header else [""]
    return bool(table.comments) or "lp__" in names or names[0] in ("state", "Sample", "Gen")


def _settings(table: TextTable) -> dict[str, str]:
    return {m[1]: m[2] for _, line in table.comments if (m := _SETTING.match(line))}


def _table(file: File, layout: Layout) -> list[Draws]:
    table = file.table
    columns = {name: values[file.skip :] for name, values in table.columns().items()}
    try:
        parts = from_columns(columns, layout)
    except ValueError as error:
        raise ValueError(f"{table.name}: {error}") from None
    text = [v.name for v in parts[0].variables if v.name in columns and v.values.dtype == object]
    if text:
        warn(
            f"{table.name}: {list_names(list(map(str, text)))} left out, for holding text such as "
            f"{columns[text[0]][:1].tolist()} rather than numbers."
        )
    return [
        replace(part, variables=tuple(v for v in part.variables if v.name not in text))
        for part in parts
    ]


def _cobaya(file: File, layout: Layout) -> list[Draws]:
    own = stats.cobaya_weights(file.table.names)
    return _table(file, replace(layout, weights=own if layout.weights is None else layout.weights))


def _is_stan(file: File) -> bool:
    names = file.table.names
    return all(names) and ("stan_version_major" in _settings(file.table) or names[0] == "lp__")


def _stan(file: File, layout: Layout) -> list[Draws]:
    table, settings = file.table, _settings(file.table)
    if (method := settings.get("method", "sample")) not in ("sample", "generate_quantities"):
        raise ValueError(f"{table.name} comes from Stan's {method!r} method, which is not MCMC.")
    if table.has_text:
        return _table(file, layout)
    rows = table.values[None, max(_warm_up_rows(table, settings), file.skip) :]
    draws = stan_draws(table.names, rows)
    deepest = settings.get("max_depth") or settings.get("max_treedepth")
    if deepest and "treedepth__" in table.names:
        depths = rows[..., table.names.index("treedepth__")]
        draws = draws.with_stats({stats.AT_MAX_DEPTH[0]: depths >= int(deepest)})
    return [draws]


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


TEXT_FORMATS = (
    Format("Stan CSV", _is_stan, _stan),
    Format("Cobaya", lambda file: bool(stats.cobaya_weights(file.table.names)), _cobaya),
    Format("table", lambda file: True, _table),
)
