"""Each parcel's mean series, and the first step of Béziat's two-step fit (2009, ch. 4, 3.4)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from safyflux.assimilation.prior import TRAIT_COUNT
from safyflux.assimilation.quality import EMPTY
from safyflux.glossary import SOIL
from safyflux.inputs.lai_source import CLEAR_SHARE
from safyflux.mapping.crop_model import CropModel
from safyflux.mapping.estimation import Fields, fit_fields
from safyflux.mapping.exact_sums import LATTICE, area_weights, sum_by_group, whole
from safyflux.mapping.plan import Land
from safyflux.mapping.tiles import crop_pixels

SMALLEST_SEGMENT = 0.25
"""ha, as in the thesis."""


class SegmentSums(NamedTuple):
    parcels: NDArray[Any]
    values: NDArray[np.int64]
    """[date or soil property, parcel], as is `known`, the area that has a value."""
    known: NDArray[np.int64]
    area: NDArray[np.int64]


def sums_by_parcel(values: NDArray[Any], weight: NDArray[np.int64], parcel: NDArray[Any]) -> SegmentSums:
    """`values` is [row, pixel], in order of parcel."""
    parcels, area = sum_by_group(weight, parcel)
    sums = np.empty((2, len(values), len(parcels)), np.int64)
    # A row at a time stays in the cache.
    for number, row in enumerate(values):
        sums[:, number] = sum_by_group(np.array([whole(row), ~np.isnan(row)]) * weight, parcel)[1]
    return SegmentSums(parcels, sums[0], sums[1], area)


def segment_sums(land: Land, window: Window) -> SegmentSums | None:
    pixels = crop_pixels(land, window, land.raster.burn(window), read=True)
    return pixels.fields and sums_by_parcel(np.vstack(pixels.fields[:2]), pixels.weight, pixels.parcel)


def means_of_sums(tiles: list[SegmentSums | None], rows: int, parcels: int) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """[row, parcel], and the sum of each parcel's weights."""
    values, known = np.zeros((2, rows, parcels), np.int64)
    area = np.zeros(parcels, np.int64)
    for tile in filter(None, tiles):
        values[:, tile.parcels] += tile.values
        known[:, tile.parcels] += tile.known
        area[tile.parcels] += tile.area
    enough = (known > 0) & (known >= CLEAR_SHARE * area)
    return np.where(enough, values / np.maximum(known, 1) / LATTICE, np.nan), area


def means_by_parcel(land: Land, tiles: list[SegmentSums | None], rows: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """[row, parcel], and each parcel's hectares."""
    means, area = means_of_sums(tiles, rows, len(land.crop))
    return means, area * area_weights(land.hectares)[1]


def parcel_means(land: Land, tiles: list[SegmentSums | None]) -> tuple[Fields, NDArray[Any]]:
    """Every parcel as one field, and its hectares."""
    dates = len(land.lai.days)
    means, hectares = means_by_parcel(land, tiles, dates + len(SOIL))
    return Fields(means[:dates].astype(np.float32), means[dates:].astype(np.float32), land.itinerary), hectares


def with_crop_phenology(
    models: list[CropModel], segments: Fields, zone: NDArray[Any], hectares: NDArray[np.float64]
) -> list[CropModel]:
    """Fit six parameters to each segment in its zone, and fix the four of phenology at their means over all zones.

    The means are of logarithms. Small segments are left out unless the crop has no others.
    """
    if models[0].perennial:
        return models
    scores, sound = np.zeros((TRAIT_COUNT, len(zone))), np.zeros(len(zone), bool)
    for each in np.unique(zone).tolist():
        fit, quality, _ = fit_fields(models[each], segments.take(zone == each))
        scores[:, zone == each], sound[zone == each] = fit.scores, quality & EMPTY == 0
    large = sound & (hectares >= SMALLEST_SEGMENT)
    chosen = scores[2:, large if large.any() else sound]
    phenology = chosen.mean(axis=1) if chosen.size else np.zeros(len(chosen))
    return [model.with_phenology(phenology) for model in models]
