"""What a classifier sees of a series. Series are [date, channel, sample], NaN under cloud.

Stored classifiers depend on every number here and on its place: a change needs a new format version.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landcover.products.sensors import CHANNELS

_INDICES = (("nir", "green"), ("green", "red"), ("nir", "red_edge1"), ("nir", "swir1"), ("swir1", "swir2"))
_QUANTILES = np.array([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1])
_STAGES = np.array([0, 0.15, 0.3, 0.5, 0.7, 0.85, 1])
"""Shares of the way through the season, at which early and late fields are alike."""
_DARKEST = 0.001


def _index(values: NDArray[Any], channels: Sequence[str], first: str, second: str) -> NDArray[Any]:
    a, b = (np.maximum(values[:, channels.index(name)], _DARKEST) for name in (first, second))
    return (a - b) / (a + b)


def greenness(values: NDArray[Any], channels: Sequence[str]) -> NDArray[Any]:
    """[date, sample]: NDVI, or for LAI the share of ground that it covers, which has about the same range."""
    if "ndvi" in channels:
        return values[:, channels.index("ndvi")]
    if "lai" in channels:
        return 1 - np.exp(-0.5 * np.maximum(values[:, channels.index("lai")], 0))
    return _index(values, channels, "nir", "red")


def signals(values: NDArray[Any], channels: Sequence[str]) -> NDArray[Any]:
    """[date, signal, sample]: greenness, then the bands and their normalised differences."""
    bands = [values[:, channels.index(name)] for name in CHANNELS if name in channels]
    indices = [_index(values, channels, *pair) for pair in _INDICES if set(pair) <= set(channels)]
    return np.stack([greenness(values, channels), *bands, *indices], axis=1)


def _neighbours(clear: NDArray[np.bool_], days: NDArray[Any], knots: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """[knot, sample]: the clear dates before and after. Beyond the ends, both are the nearest one."""
    count, rows = len(days), np.arange(len(days))[:, None]
    before = np.maximum.accumulate(np.where(clear, rows, -1))
    after = np.minimum.accumulate(np.where(clear, rows, count)[::-1])[::-1]
    before = np.pad(before, ((1, 0), (0, 0)), constant_values=-1)[np.searchsorted(days, knots, "right")]
    after = np.pad(after, ((0, 1), (0, 0)), constant_values=count)[np.searchsorted(days, knots)]
    before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
    return before.clip(0, count - 1), after.clip(0, count - 1)


def gap_filled(series: NDArray[Any], days: NDArray[Any], knots: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Straight lines between clear dates, as [sample, signal, knot]; and [sample, knot] days to the nearest of them."""
    clear = np.isfinite(series).all(axis=1)
    before, after = _neighbours(clear, days, knots)
    since, until = knots[:, None] - days[before], days[after] - knots[:, None]
    share = np.where(before == after, 0, since / np.maximum(since + until, 1))[:, None]
    first, last = (np.take_along_axis(series, rows[:, None], axis=0) for rows in (before, after))
    distance = np.where(clear.any(axis=0), np.minimum(np.abs(since), np.abs(until)), np.inf)
    return np.ascontiguousarray(np.nan_to_num(first + share * (last - first)).T), distance.T


def _season(relative: NDArray[Any], level: float) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The last knot under `level` before the peak, the first after it, and the number of knots over it."""
    knots, peak, low = np.arange(relative.shape[1]), relative.argmax(axis=1)[:, None], relative < level
    start = np.where(low & (knots < peak), knots, -1).max(axis=1)
    return start, np.where(low & (knots > peak), knots, len(knots)).min(axis=1), (~low).sum(axis=1)


def features(filled: NDArray[Any]) -> NDArray[np.float32]:
    """[sample, feature]: the gap-filled series, their statistics, and the phenology of greenness."""
    green, knots = filled[:, 0], np.arange(filled.shape[2])
    slope, amplitude = np.diff(green), np.ptp(green, axis=1)
    relative = (green - green.min(axis=1, keepdims=True)) / np.maximum(amplitude, 1e-6)[:, None]
    lush, bare = (np.square(np.square(share)) + 1e-9 for share in (relative, 1 - relative))
    lush, bare = (weights / weights.sum(axis=1, keepdims=True) for weights in (lush, bare))
    parts = [filled, slope, np.sort(filled)[:, :, np.rint(_QUANTILES * knots[-1]).astype(int)]]
    parts += [filled.mean(axis=2), filled.std(axis=2), *((filled * w[:, None]).sum(axis=2) for w in (lush, bare))]
    parts += [green.argmax(axis=1), (lush * knots).sum(axis=1), amplitude, np.abs(slope).sum(axis=1)]
    parts += [slope.max(axis=1), slope.min(axis=1), slope.argmax(axis=1), slope.argmin(axis=1)]
    for level in (0.8, 0.5):
        start, end, above = _season(relative, level)
        parts += [start, end, end - start, above]
    stages = np.rint(start[:, None] + _STAGES * (end - start)[:, None]).clip(0, knots[-1]).astype(int)
    parts.append(np.take_along_axis(filled, stages[:, None], axis=2))
    return np.hstack([part.reshape(len(filled), -1) for part in parts], dtype=np.float32)
