"""The difference maps. For one year, a pixel takes that of its like in its parcel; for more, its parcel's."""

import re
import shutil
import unicodedata
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from safyflux.mapping.exact_sums import sum_by_group, whole
from safyflux.mapping.fits import FIT, FIT_BANDS, FIT_FILE
from safyflux.mapping.likeness import Groups
from safyflux.mapping.rasters import write_bands, write_map
from safyflux.mapping.scheduling import Runner
from safyflux.mapping.segments import SegmentSums, means_by_parcel, sums_by_parcel
from safyflux.mapping.tiles import CHUNK
from safyflux.scenarios.region import Found, Region, Survey
from safyflux.scenarios.study import Comparison
from safyflux.scenarios.variables import MAPPED
from safyflux.storage.arrays import open_arrays, write_arrays


def map_folders(names: list[str]) -> dict[str, str]:
    """Each scenario's folder under maps/. The number keeps apart names that only differ in signs."""
    plain = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower() for name in names)
    slugs = ("_".join([str(number), *re.findall(r"[a-z0-9]+", name)])[:60] for number, name in enumerate(plain, 1))
    return dict(zip(names, slugs, strict=True))


def _run_groups(region: Region, survey: Survey, found: Found, numbers: NDArray[Any], as_found: NDArray[Any]) -> Any:
    """[the baseline less the map and then each scenario less the baseline, variable, field]."""
    changes = np.zeros((len(numbers), *found.values.shape))
    for chunk in region.chunks(found.parcel, found.zone, CHUNK):
        if (numbers[:, chunk] == as_found[chunk]).all():
            continue
        own = found.take(chunk)
        holding = survey.means.relative(region, region.holding(own), own)
        for row, programme in enumerate(numbers[:, chunk]):
            if (changed := survey.study.changed(holding, (numbers[0] if row else as_found)[chunk], programme)).size:
                run = survey.study.run(holding.take(changed), programme[changed]).values[0] + own.undecayed[:, changed]
                changes[row][:, chunk[changed]] = run - own.values[:, changed] - changes[0][:, chunk[changed]]
    return changes


def _one_year(
    region: Region, survey: Survey, numbers: NDArray[Any], as_found: NDArray[Any], tile: Any
) -> tuple[NDArray[Any], SegmentSums]:
    """The pixels' differences in MAPPED, and the parcels' sums of the baseline and of every difference."""
    found, groups = Found(*(tile[f"typical_{name}"] for name in Found._fields)), Groups(tile["group"], tile["typical"])
    row, baseline, weight = np.searchsorted(survey.parcels.parcel, found.parcel), tile["baseline"], tile["weight"]
    changes, scale = _run_groups(region, survey, found, numbers[:, row], as_found[row]), np.ones_like(baseline)
    grown = [region.names.index(name) for name in ("biomass", "yield")]
    scale[grown] = groups.ratio(baseline[grown[0]])
    sums, mapped = sums_by_parcel(baseline, weight, tile["parcels"]), [*map(region.names.index, MAPPED)]
    spread = np.tile(np.bincount(groups.of_field, weight), (len(scale), 1))
    spread[grown] = np.bincount(groups.of_field, scale[grown[0]] * weight)
    added = sum_by_group(whole(changes * spread), found.parcel)[1]
    added[0] += sums.values
    differences = changes[1:, mapped][..., groups.of_field] * scale[mapped]
    return differences, sums._replace(values=np.concatenate(added), known=np.tile(sums.known, (len(added), 1)))


def _map_tile(
    region: Region,
    survey: Survey,
    numbers: NDArray[Any],
    as_found: NDArray[Any],
    parcels: tuple[Any, Any],
    window: Window,
    path: Path,
) -> SegmentSums | None:
    """Replaces the tile's file by its layers. `parcels` holds each parcel's difference and its standard deviation."""
    with open_arrays(path) as tile:
        kept, sums = {name: tile[name] for name in ("position", FIT)}, None
        row = np.searchsorted(survey.parcels.parcel, tile.get("parcels", [])).astype(int)
        difference, sd = (each[:, [*map(region.names.index, MAPPED)]][..., row] for each in parcels)
        if row.size and survey.study.horizon.years == 1:
            difference, sums = _one_year(region, survey, numbers, as_found, tile)
    for scenario, layer in np.ndindex(difference.shape[:2]):
        kept[f"{scenario}/{MAPPED[layer]}"] = np.array([difference[scenario, layer], sd[scenario, layer]], np.float32)
    write_arrays(path, kept)
    return sums


def map_differences(
    region: Region,
    survey: Survey,
    numbers: NDArray[Any],
    as_found: NDArray[Any],
    comparison: Comparison,
    tiles: list[tuple[Window, Path]],
    tasks: Runner,
) -> Comparison:
    """After one year, with the parcels' values replaced by the means of their pixels."""
    parcels = comparison.difference, np.sqrt((comparison.errors**2).sum(axis=1))
    sums = tasks.map("Mapping the differences", partial(_map_tile, region, survey, numbers, as_found, parcels), tiles)
    if survey.study.horizon.years > 1:
        return comparison
    means = means_by_parcel(region.land, sums, len(numbers) * len(region.names))[0][:, survey.parcels.parcel]
    values = means.reshape(len(numbers), len(region.names), -1)
    return comparison._replace(baseline=values[0], difference=values[1:])


def writing_maps(
    region: Region,
    survey: Survey,
    names: list[str],
    tiles: list[tuple[Window, Path]],
    stored: Path | None,
    folder: Path,
    tasks: Runner,
) -> AbstractContextManager[None]:
    """With the fit, which is `stored` unless this run made it."""
    grid, variables, jobs = region.land.grid, survey.study.variables, list[Any]()
    for scenario, (title, slug) in enumerate(map_folders(names).items()):
        (folder / "maps" / slug).mkdir(parents=True)
        tags = {"scenario": title, "quantity": "scenario less baseline", "years": str(survey.study.horizon.years)}
        jobs += [
            (
                write_map,
                f"{scenario}/{name}",
                variables[name],
                grid,
                tiles,
                tags,
                folder / "maps" / slug / f"{name}.tif",
            )
            for name in MAPPED
        ]
    fit = (shutil.copyfile, stored) if stored else (write_bands, FIT, FIT_BANDS, grid, tiles)
    jobs.append((*fit, folder / FIT_FILE))
    return tasks.meanwhile("Writing maps", lambda write, *job: write(*job), jobs)
