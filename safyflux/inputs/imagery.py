"""Finds the run's images, and opens them as a series."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from landcover import limits
from landcover.errors import InputError
from landcover.products.opening import Hints, open_scenes
from landcover.products.radiometry import settled
from landcover.rasters import Encoding
from landcover.series import ImageSeries, open_series, series_of_cube, series_of_scenes
from safyflux.inputs.config import Config
from safyflux.inputs.file_patterns import matching_files, resolve_path
from safyflux.inputs.truncation import check_whole


def image_files(config: Config) -> list[Path]:
    """For reflectance, also the folders and catalogues that match."""
    patterns, products = config.settings.imagery.files, config.settings.imagery.kind == "reflectance"
    if not patterns:
        raise InputError(f'{config.name}, [imagery] files: is required. Add a pattern such as "lai/*.tif".')
    listed = [patterns] if isinstance(patterns, str) else patterns
    paths = matching_files(config.folder, listed, "[imagery] files", folders=products)
    limits.IMAGE_FILES.check(len(paths), f"{config.name}, [imagery] files")
    if not (images := [path for path in paths if products or (path.is_file() and path.suffix.lower() != ".json")]):
        raise InputError(f'{paths[0]}: is no image. Give [imagery] files a pattern such as "lai/*.tif".')
    return sorted(images)


def _open(config: Config, cube: Any) -> tuple[ImageSeries, list[Path]]:
    own = config.settings.imagery
    encoding = Encoding(own.scale, own.offset, own.nodata)
    if cube is not None:
        if own.kind == "reflectance":
            raise InputError(f'{config.name}, [imagery] kind: a DataArray holds "lai" or "ndvi". Bands come as files.')
        return series_of_cube(cube, encoding, own.crs), []
    paths = image_files(config)
    if own.kind != "reflectance":
        for path in paths:
            check_whole(path)
        return open_series(paths, encoding, own.kind, own.variable, own.band, own.crs), paths
    scenes = open_scenes(paths, Hints(own.sensor, own.bands, own.crs, own.nodata, own.cloud_buffer))
    files = list(dict.fromkeys(path for scene in scenes for path in scene.files))
    return series_of_scenes(settled(scenes, own.scale, own.offset, own.offsets)), files


def open_imagery(config: Config, cube: Any = None) -> tuple[ImageSeries, list[Path]]:
    """The series, and the files that it and its retrieval read."""
    (series, files), own = _open(config, cube), config.settings.imagery
    if own.bounds:
        if (grid := series.grid.within(own.bounds)) is None:
            raise InputError(f"{config.name}, [imagery] bounds: lie outside the images. Longitudes come first.")
        series = replace(series, grid=grid)
    height, width = series.grid.shape
    place = f"{config.name}, [imagery], a grid of {width:,} x {height:,}"
    limits.GRID_PIXELS.check(height * width, place)
    limits.GRID_SIDE.check(max(height, width), place)
    return series, files + ([resolve_path(config.folder, own.ground.file)] if own.ground.file else [])
