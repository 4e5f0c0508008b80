"""Opens a table of fluxes or weather, which may lie in a network's archive or have been cut off."""

import re
import zipfile
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from landcover.errors import Doubt, InputError
from safyflux.inputs.tables import Table, capped, read_table
from site_validation.settings import SeriesSettings

_MEMBERS = {
    "fluxes": re.compile(r"(?i)((FULLSET|SUBSET|FLUXMET|BASE)_H[HR]_.*|_FLUXES_L2|full_output.*)\.csv$"),
    "daily": re.compile(r"(?i)(FULLSET|SUBSET|FLUXMET)_DD_.*\.csv$"),
    "weather": re.compile(r"(?i)(_METEO_L2|biomet.*)\.csv$"),
}
Settings = TypeVar("Settings", bound=SeriesSettings)


def with_member(settings: Settings, kind: str) -> Settings:
    """A network's archive holds several tables, of which one is of this kind."""
    if settings.sheet or not settings.file or not zipfile.is_zipfile(settings.file):
        return settings
    try:
        with zipfile.ZipFile(settings.file) as archive:
            members = [name for name in archive.namelist() if _MEMBERS[kind].search(name) and "VARINFO" not in name]
    except zipfile.BadZipFile:
        return settings
    return settings.model_copy(update={"sheet": members[0]}) if len(members) == 1 else settings


def _without_torn_row(table: Table) -> tuple[Table, list[str]]:
    """A file that was cut off may end in half a number."""
    if len(table.rows) - 1 not in table.short or len(table.short) > 1:
        return table, []
    columns = [replace(column, cells=column.cells[:-1]) for column in table.columns]
    return replace(table, columns=columns, rows=table.rows[:-1]), [
        Doubt(f"{table.place(-1)}: is cut short, and left out.")
    ]


def misaligned_rows(table: Table) -> list[str]:
    return [f"{table.place(row)}: {why}" for row, why in table.misaligned.items()]


def open_table(
    settings: SeriesSettings,
    kind: str,
    headers: Collection[str],
    frame: pd.DataFrame | None,
    wanted: Callable[[str], bool],
) -> tuple[Table, list[str]]:
    """With notes. `headers` tell the row of headers, and only the `wanted` columns are kept."""
    chosen = settings if frame is not None else with_member(settings, kind)
    table, notes = _without_torn_row(read_table(chosen, "fluxes" if kind == "daily" else kind, headers, frame, wanted))
    if table.misaligned:
        raise InputError(*capped(misaligned_rows(table), table.name))
    return table, notes
