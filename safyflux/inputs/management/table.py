"""Reads the dated table of field operations."""

import difflib
import math
import re
from collections.abc import Collection

import pandas as pd

from landcover.errors import InputError, suggest
from safyflux.inputs import tables
from safyflux.inputs.management.effects import Effects, RowError, Written, within
from safyflux.inputs.management.operations import OPERATIONS, STRAW, interpret, tillage
from safyflux.inputs.management.rates import CENTIMETRES, read_rate
from safyflux.inputs.tables import Column, Table, TableSettings
from safyflux.inputs.tables.spelling import unit_key, word_key

_HEADERS = {
    "operation": "operation activity event action intervention",
    "crop": "crop crop_name culture kultur gewas",
    "product": "product material produit produkt",
    "amount": "amount rate dose quantity quantite menge",
    "unit": "unit units unite einheit eenheid",
    "depth": "depth tillage_depth profondeur tiefe diepte",
    "parcel": "parcel parcel_id parcel_name field field_id field_name plot plot_id parcelle perceel schlag",
}
_COLUMNS = ["date", "crop", "parcel", "place", *Effects._fields]


def no_management() -> pd.DataFrame:
    return pd.DataFrame(columns=_COLUMNS).astype({"date": "datetime64[ns]"})


def read_management(settings: TableSettings, crops: Collection[str], frame: pd.DataFrame | None = None) -> pd.DataFrame:
    """One row for each operation in `frame`, or else in the file, sorted by date.

    The columns are `date`, `crop`, `parcel` ("" = all), `place` and the fields of Effects.
    """
    known = tables.DATE_HEADERS.union(*(keys.split() for keys in _HEADERS.values()))
    table = tables.read_table(settings, "management", known, frame)
    columns = _find_columns(table)
    dates, date_faults = tables.read_dates(table, daily=True)
    texts = {name: column.texts() for name, column in columns.items()}
    peers = [columns["amount"], columns["depth"]]
    (amounts, amount_faults), (depths, depth_faults) = (tables.read_numbers(table, c, peers) for c in peers)
    crop_names = {word_key(crop).replace("_", ""): crop for crop in crops}
    records, problems = [], []
    for i in range(len(table.rows)):
        if i in table.misaligned:
            problems.append(f"{table.place(i)}: {table.misaligned[i]}")
            continue
        problems += [faults[i] for faults in (date_faults, amount_faults, depth_faults) if i in faults]
        record: dict[str, object] = {"date": dates[i].astype("datetime64[D]"), "place": table.place(i)}
        row = Written(texts["operation"][i], texts["product"][i], amounts[i], texts["unit"][i] or peers[0].unit)
        causes = []
        try:
            record |= {
                "crop": _crop(texts["crop"][i], crop_names),
                "parcel": _parcel(texts["parcel"][i], table),
            }
        except RowError as error:
            causes.append(error)
        try:
            if i not in amount_faults:
                effects = interpret(row, crops)
                if (
                    effects.operation == "harvest"
                    and record.get("crop") == "grain_maize"
                    and "silage" in word_key(row.product)
                ):
                    raise RowError("grain_maize leaves its stems in the field. For silage, the crop is silage_maize.")
                record |= _with_depth(effects, depths[i], peers[1].unit)._asdict()
        except RowError as error:
            causes.append(error)
        problems += [f"{table.place(i)}: {cause}" for cause in causes]
        records.append(record)
    if problems:
        raise InputError(*tables.capped(problems, table.name, limit=20))
    result = pd.DataFrame(records, columns=_COLUMNS)
    return result.astype({"date": "datetime64[ns]"}).sort_values("date", kind="stable", ignore_index=True)


def _find_columns(table: Table) -> dict[str, Column]:
    table.check_column_settings([*tables.DATE_NAMES, *_HEADERS])
    is_unit = {"depth": lambda text: text in CENTIMETRES, "amount": lambda text: bool(read_rate(text))}
    found = {name: table.find(name, keys.split(), is_unit.get(name)) for name, keys in _HEADERS.items()}
    if found["operation"] is None:
        raise InputError(table.lacks("operation"))
    # A first row without a date or a number looks like a row of units.
    stated = word_key(found["operation"].unit)
    if difflib.get_close_matches(stated, [*OPERATIONS, "baling"], cutoff=0.7) or STRAW & set(stated.split("_")):
        raise InputError(f"{table.name}: the first operation has no date. Write it as 2024-03-31.")
    # Overlooking a misspelt "parcel" would spread one field's operations over all of them.
    used = {column.header for column in found.values() if column}
    spare = {column.key: column.header for column in table.columns if column.header not in used}
    problems = []
    for name in (name for name in _HEADERS if not found[name] and name not in table.settings.columns):
        near = difflib.get_close_matches(name, spare, cutoff=0.75) or [k for k in spare if name in k.split("_")]
        if near:
            choice = table.setting(f'columns.{name} = "{spare[near[0]]}"')
            problems.append(f"{table.name}: is '{spare[near[0]]}' the {name}? Set {choice}, or \"\" if not.")
    if problems:
        raise InputError(*problems)
    return {name: column or Column(name, "", [""] * len(table.rows)) for name, column in found.items()}


def _crop(text: str, names: dict[str, str]) -> str:
    key = word_key(text).replace("_", "")
    if text and key not in names and key not in ("all", "allcrops"):
        raise RowError(f"'{text}' is not a known crop. {suggest(word_key(text), names.values())}")
    return names.get(key, "")


def _parcel(text: str, table: Table) -> str:
    if table.encoding_guessed and not text.isascii():
        setting = table.setting('encoding = "cp1252"')
        raise RowError(f"the file is not UTF-8, so parcel '{text}' may be misread. Save it as UTF-8, or set {setting}.")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def _with_depth(effects: Effects, depth: float, unit: str) -> Effects:
    """`effects` has a depth where a tillage's amount gave one."""
    if effects.depth == 0 and not depth > 0:
        return tillage("", 0)
    if effects.depth > 0:
        depth = effects.depth
    elif unit and unit_key(unit) not in CENTIMETRES and not math.isnan(depth):
        raise RowError(f"'{unit}' is not a unit of depth. Use cm, mm, m or inch.")
    else:
        depth *= CENTIMETRES.get(unit_key(unit), 1.0)
    if not math.isnan(depth):
        within(depth, 1 if effects.operation == "tillage" else 0.2, 100, "cm of depth")
    return tillage(effects.machine, depth) if effects.operation == "tillage" else effects._replace(depth=depth)
