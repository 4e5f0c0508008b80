"""Closures from an analyser's logs and a table of times."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from landcover.errors import InputError
from safyflux.inputs.tables import Table, capped, read_table
from site_validation.chambers.closures import (
    HEADERS,
    Closure,
    chamber_rows,
    concentrations,
    density_per_ppb,
    needed,
)
from site_validation.readers.columns import numbers
from site_validation.readers.stamps import written_seconds
from site_validation.settings import ChamberSettings


def _log(table: Table, settings: ChamberSettings) -> pd.DataFrame:
    """Without the rows that the analyser marks as faulty, or that were cut short."""
    whole = [row for row in range(len(table.rows)) if row not in table.misaligned and row not in table.short]
    table = table.with_rows(whole)
    concentration, in_ppb = concentrations(table, settings, "ppm" * (needed(table, "n2o").key == "n2o_dry"))
    if not in_ppb:
        raise InputError(f"{table.name}: an analyser's N2O must be in ppb or ppm. Set {table.setting('units.n2o')}.")
    vapour = np.zeros(len(whole))
    if water := table.find("h2o"):
        # LI-COR writes water in ppm, and Picarro in %.
        usual = pd.Series(vapour := numbers(table, water)).median()
        vapour = vapour * (1e-6 if usual > 100 else 1e-2 if usual < 8 else 1e-3)
    fault = table.find("diag", ("diag", "alarm_status"))
    sound = numbers(table, fault) == 0 if fault else slice(None)
    return pd.DataFrame({"seconds": written_seconds(table)[0], "ppb": concentration, "vapour": vapour})[sound]


def _moments(table: Table, name: str) -> Any:
    """From a column of whole times, or of times of the day beside a `date`."""
    if (column := table.find(name, (name, f"{name}_time"))) is None:
        return None
    columns = {"time" if table.find("date") else "date": column.header}
    return written_seconds(table.with_columns(columns))[0]


def logged_closures(settings: ChamberSettings, logs: Iterable[Table], times: Path) -> list[Closure]:
    table = read_table(settings.for_file(times), "chambers", HEADERS)
    rows, starts, ends = chamber_rows(table, settings), _moments(table, "start"), _moments(table, "end")
    if starts is None or (ends is None and settings.duration is None):
        raise InputError(
            f"{table.name}: needs a column `start`, and either `end` or {table.setting('duration')} in minutes."
        )
    lengths = (ends - starts) % 86400 if ends is not None else np.full(len(starts), 60 * (settings.duration or 0))
    if backwards := np.flatnonzero(lengths > 43200).tolist():
        raise InputError(
            *capped([f"{table.place(row)}: ends before it starts. Correct it." for row in backwards], table.name)
        )
    rows["per_ppb"] = density_per_ppb(rows.assign(date=starts // 86400), rows.index)
    log, closures = pd.concat([_log(each, settings) for each in logs]).drop_duplicates().sort_values("seconds"), []
    for row, start, length in zip(rows.itertuples(), starts, lengths, strict=True):
        own = log.iloc[slice(*log["seconds"].searchsorted([start + settings.dead_band, start + length + 1e-3]))]
        moment, hours = pd.Timestamp(start, unit="s"), (own["seconds"].to_numpy() - start - settings.dead_band) / 3600
        # The mole fraction is of dry air, whose amount stays what it was as the chamber closed.
        vapour = own["vapour"].dropna().to_numpy()[:1].sum()
        density = own["ppb"].to_numpy() * row.per_ppb * (1 - vapour)
        closures.append(
            Closure(
                row.closure or f"{moment:%Y-%m-%d %H:%M:%S}",
                row.chamber,
                moment.normalize(),
                hours,
                density,
                np.array([row.height]),
            )
        )
    return closures
