"""Writes the files of the landcover commands."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from landcover.classes.storage import save_classifier
from landcover.errors import Doubt
from safyflux.crop_maps.classing import Classified
from safyflux.crop_maps.results import CLASSIFIER, HELD_OUT
from safyflux.crop_maps.scene import Scene
from safyflux.crop_maps.teaching import Lesson
from safyflux.inputs.config import Config
from safyflux.mapping.rasters import cloud_optimised
from safyflux.storage.record import RECORD, read_record, record_head, write_record
from safyflux.storage.tables import write_csv

FORMAT_VERSION = 1
LESSON_FILES = (CLASSIFIER, HELD_OUT, "scores.csv", "confusion.csv")


def write_polygons(table: gpd.GeoDataFrame, path: Path) -> None:
    table.to_file(path, layer=path.stem, index=False)


def write_lesson(lesson: Lesson, folder: Path) -> None:
    save_classifier(lesson.classifier, lesson.about.model_dump(), folder / CLASSIFIER)
    for name, table in lesson.tables.items():
        write_csv(table, folder / f"{name}.csv")
    if lesson.held_out is not None:
        write_polygons(lesson.held_out.polygons.table, folder / HELD_OUT)


def write_confidence(scene: Scene, mapped: Classified, path: Path) -> None:
    with cloud_optimised(path, scene.grid, ["confidence"]) as dataset:
        for (window,) in scene.tiles:
            dataset.write(mapped.confidence(window).astype(np.float32), 1, window=window)


def write_run(
    command: str, config: Config, inputs: Iterable[Path], notes: list[str], folder: Path, **more: Any
) -> dict[str, Any]:
    sections = {"run", "period", "imagery", "crops", "landcover"}
    notes = list(dict.fromkeys(notes))
    record = record_head(f"landcover {command}", FORMAT_VERSION, inputs) | {
        "name": config.settings.run.name or config.folder.name,
        "seed": config.settings.run.seed,
        "synthetic": config.settings.run.synthetic,
        "settings": config.settings.model_dump(mode="json", include=sections),
        "notes": [note for note in notes if not isinstance(note, Doubt)],
        "warnings": [note for note in notes if isinstance(note, Doubt)],
        **more,
    }
    write_record(record, folder / RECORD)
    return read_record(folder, record["command"], FORMAT_VERSION)
