"""Truncation in the formats that libraries read without complaint, dropping parcels or filling cells with zeros."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from landcover.errors import InputError


def _shapefile_is_whole(path: Path) -> bool:
    with path.open("rb") as file:
        # The header holds the file's length, in 16-bit words.
        return path.stat().st_size >= 2 * int.from_bytes(file.read(28)[24:], "big")


def _last_feature_is_whole(path: Path) -> bool:
    """Features end with their line, unless record separators part them (RFC 8142)."""
    text = path.read_bytes().rstrip()
    try:
        json.loads(text.rpartition(b"\x1e" if text.startswith(b"\x1e") else b"\n")[2])
    except ValueError:
        return False
    return True


def _netcdf_is_whole(path: Path) -> bool:
    """True of any other file. NetCDF-4 finds its own truncation, and the classic formats do not."""
    with path.open("rb") as file:
        mark = file.read(4)
        if mark in (b"CDF\x01", b"CDF\x02"):
            from scipy.io import netcdf_file

            file.seek(0)
            try:
                netcdf_file(file, mmap=True).close()
            except (ValueError, LookupError):
                return False
    return mark != b"CDF\x05" or path.stat().st_size >= _least_cdf5_size(path)


def _least_cdf5_size(path: Path) -> int:
    """SciPy does not read the form with 64-bit counts, so its header and its values are added up."""
    import netCDF4

    def counted(size: int) -> int:
        return 8 + -(-size // 4) * 4

    def attributes(holder: Any) -> int:
        values = {name: holder.getncattr(name) for name in holder.ncattrs()}
        sizes = {name: len(each) if isinstance(each, str) else np.asarray(each).nbytes for name, each in values.items()}
        return 12 + sum(counted(len(name)) + 4 + counted(size) for name, size in sizes.items())

    with netCDF4.Dataset(path) as data:
        size = 36 + sum(counted(len(name)) + 8 for name in data.dimensions) + attributes(data)
        for name, each in data.variables.items():
            size += counted(len(name)) + 28 + 8 * each.ndim + attributes(each)
            size += int(each.size) * np.dtype(each.dtype).itemsize
    return size


_CHECKS = {
    ".shp": _shapefile_is_whole,
    ".geojsonl": _last_feature_is_whole,
    ".geojsons": _last_feature_is_whole,
}


def check_whole(path: Path) -> None:
    try:
        whole = _CHECKS.get(path.suffix.lower(), _netcdf_is_whole)(path)
    except OSError:
        return  # The file's reader says what is wrong.
    if not whole:
        raise InputError(f"{path}: is truncated, so part of it is missing. Fetch, copy or export it again.")
