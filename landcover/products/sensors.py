"""What each sensor calls its bands, and what its masks' values mean."""

import re
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Sensor = Literal[
    "sentinel2", "landsat", "landsat4", "landsat5", "landsat7", "landsat8", "landsat9", "venus", "formosat2"
]

CHANNELS = ("blue", "green", "red", "red_edge1", "red_edge2", "red_edge3", "nir", "swir1", "swir2")
"""Stored classifiers depend on this order."""
NARROW_NIR = "nir_narrow"
"""At 865 nm. It stands in for `nir` where that is absent."""

_THEMATIC_MAPPER = {"1": "blue", "2": "green", "3": "red", "4": "nir", "5": "swir1", "7": "swir2"}
_LAND_IMAGER = {"2": "blue", "3": "green", "4": "red", "5": NARROW_NIR, "6": "swir1", "7": "swir2"}
BAND_NUMBERS: dict[str, dict[str, str]] = {
    "sentinel2": dict(zip(("2", "3", "4", "5", "6", "7", "8", "11", "12"), CHANNELS, strict=True)) | {"8a": NARROW_NIR},
    **dict.fromkeys(("landsat4", "landsat5", "landsat7"), _THEMATIC_MAPPER),
    **dict.fromkeys(("landsat8", "landsat9"), _LAND_IMAGER),
    "venus": dict(zip(("3", "4", "7", "8", "9", "10", "11"), (*CHANNELS[:6], NARROW_NIR), strict=True)),
    "formosat2": {"1": "blue", "2": "green", "3": "red", "4": "nir"},
}
THEIA_STACKS = {
    **dict.fromkeys(("landsat4", "landsat5", "landsat7"), ("B1", "B2", "B3", "B4", "B5", "B7")),
    "landsat8": ("B1", "B2", "B3", "B4", "B5", "B6", "B7"),
    "formosat2": ("B1", "B2", "B3", "B4"),
}
"""The order of the bands in Theia's format of before 2017, which does not name them."""

_SIGNS = {
    "sentinel2": r"sentinel|s2[a-d]?(?![a-z0-9])|msil2a|t\d\d[a-z]{3}_\d{8}t\d{6}",
    **{f"landsat{n}": rf"l[cote]0?{n}(?!\d)|landsat[-_ ]?0?{n}(?!\d)" for n in (4, 5, 7, 8, 9)},
    "landsat": "landsat",
    "venus": "ven[uµ]s",
    "formosat2": "formosat",
}

# Cloud or its like, which gets a buffer; and other unusable values. Sen2Cor's classes, or bits.
_SCL_CLOUD, _SCL_UNUSABLE = (3, 8, 9, 10, 11), (0, 1, 2)
_BITS = {
    "qa_pixel": (0b111110, 0b1),
    "clm": (0xFF, 0),
    "mg2": (0b1110, 0b11110000),
    "edg": (0, 0xFF),
    "nua": (0xFF, 0),
    "div": (0b100, 0b11001),
    "cloud_mask": (-1, 0),
}
MASKS = ("scl", *_BITS)
CLOUD_MASKS = frozenset(MASKS) - {"edg", "div"}

ALIASES = {name.replace("_", ""): name for name in (*CHANNELS, NARROW_NIR, *MASKS)}
ALIASES |= {"nir08": NARROW_NIR, "swir16": "swir1", "swir22": "swir2"}


def sensor_in(text: str) -> str | None:
    return next((name for name, sign in _SIGNS.items() if re.search(rf"(?<![a-z0-9])(?:{sign})", text.lower())), None)


def band_key(label: str) -> str | None:
    """A band's number, such as '4' for 'SR_B04', or its channel or mask. None for anything else."""
    word = re.sub(r"[^a-z0-9]|^(?:sr|fre|sre)(?=_)|(?<=_)\d\dm$|\(.*\)", "", label.lower())
    numbered = re.fullmatch(r"b(?:and)?0?(\d\d?|8a)", word)
    return numbered[1] if numbered else ALIASES.get(word)


def is_numbered(key: str) -> bool:
    return key[0].isdigit()


def sensor_of_bands(keys: set[str]) -> str | None:
    return "sentinel2" if keys & {"8a", "scl"} else "landsat" if "qa_pixel" in keys else None


def read_mask(kind: str, stored: NDArray[Any]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where there is cloud, shadow or snow; and where the pixel is otherwise unusable."""
    codes = np.where(np.abs(stored) <= 65535, stored, 0).astype(np.int32)
    if kind == "scl":
        return np.isin(codes, _SCL_CLOUD), np.isin(codes, _SCL_UNUSABLE)
    cloud, unusable = _BITS[kind]
    # No Landsat pixel has a quality of 0, which clipping tools write outside their outline.
    return codes & cloud != 0, (codes & unusable != 0) | ((codes == 0) & (kind == "qa_pixel"))
