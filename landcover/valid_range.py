"""The valid range that a file states. Beyond it, products keep their marks for snow, water and cloud."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")


def _numbers(value: Any) -> list[Any]:
    """A GeoTIFF's tags are text."""
    if not isinstance(value, str):
        return [] if value is None else list(np.atleast_1d(value))
    return [int(text) if text.lstrip("-").isdigit() else float(text) for text in _NUMBER.findall(value)]


def valid_limits(attributes: Mapping[Any, Any]) -> list[Any]:
    """The lowest and the highest. Either may be None."""
    ends = (next(iter(_numbers(attributes.get(key))), None) for key in ("valid_min", "valid_max"))
    return _numbers(attributes.get("valid_range")) or list(ends)


def beyond_valid_range(
    stored: NDArray[Any], attributes: Mapping[Any, Any], packing: Mapping[Any, Any]
) -> NDArray[np.bool_]:
    """`packing` tells how xarray unpacked the values, if it did. It leaves the range packed, and does not apply it."""
    invalid, packed = np.zeros(stored.shape, bool), np.dtype(packing.get("dtype", float))
    for limit, beyond in zip(valid_limits(attributes), (np.less, np.greater), strict=False):
        if limit is None:
            continue
        limit = np.asarray(limit)
        # Some writers give a packed variable's limits unpacked, as floats.
        if (limit.dtype.kind == "f") == (stored.dtype.kind == "f"):
            invalid |= beyond(stored, limit.astype(stored.dtype))
        elif stored.dtype.kind == "f" and packed.kind in "iu":
            limit = limit.astype(f"u{packed.itemsize}") if is_unsigned(packing) else limit
            invalid |= beyond(np.rint((stored - packing.get("add_offset", 0)) / packing.get("scale_factor", 1)), limit)
    return invalid


def is_unsigned(attributes: Mapping[Any, Any]) -> bool:
    return str(attributes.get("_Unsigned", "")).lower() == "true"
