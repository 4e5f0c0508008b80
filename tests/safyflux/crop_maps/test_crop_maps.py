"""The landcover commands on a synthetic chequerboard of fields."""

import json
from pathlib import Path

import farmland
import numpy as np
import pandas as pd
import products
import pytest
import rasterio
import rasterio.shutil
from farmland import config, crops_at_centres, cube, parcels
from scenes import write_raster
from typer.testing import CliRunner

from safyflux import InputError, check_inputs, classify_crops, classify_series, segment_fields, train_classifier
from safyflux.cli import app
from safyflux.demo.weather import synthetic_weather

TRUTH = farmland.CLASSES[farmland.KIND].ravel().tolist()
FIRST_FORMAT = Path(__file__).parent / "synthetic_classifier_v1.npz"


@pytest.fixture(scope="module", autouse=True)
def few_trees():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("landcover.classes.learners._TREES", 10)
        yield


@pytest.fixture(scope="module")
def training(few_trees, tmp_path_factory):
    return train_classifier(config(), tmp_path_factory.mktemp("training"), imagery=cube(), parcels=parcels())


@pytest.fixture
def classify(training, tmp_path):
    def run(values=None, year=2023, polygons=None, **sections):
        given = {"classifier": training.folder, "imagery": cube(values, year), "polygons": polygons}
        return classify_crops(config(year, **sections), tmp_path, **given)

    return run


def assert_are_the_fields(segments):
    shared = segments.overlay(parcels(), keep_geom_type=True)
    assert len(segments) == 36 and segments["area_ha"].sum() == pytest.approx(36 * 0.64)
    assert shared.area.groupby(shared["parcel"]).max().min() > 0.9 * 6400


def test_segments_are_the_fields_across_blocks_and_under_a_cloud(tmp_path, monkeypatch):
    monkeypatch.setattr("safyflux.crop_maps.polygons.BLOCK", 28)
    assert_are_the_fields(segment_fields(config(), tmp_path, imagery=cube()))


def test_training_scores_each_parcel_once(training):
    counts = training.confusion.query("basis == 'polygons' and amount > 0")
    assert counts[["label", "predicted", "amount"]].to_numpy().tolist() == [[n, n, 12] for n in sorted(set(TRUTH))]
    assert crops_at_centres(training.held_out) == TRUTH
    assert "Confusion matrix" in training.report.read_text(encoding="utf-8")


@pytest.mark.parametrize("unit", ["segment", "parcel", "pixel"])
def test_a_class_of_one_block_is_never_found_when_held_out(unit, tmp_path):
    values, labels = farmland.lai(), parcels()
    values[:, :8, :8], labels.loc[0, "crop"] = 5 * (farmland.DAYS[:, None, None] > 250), "potato"
    settings = config(landcover={"unit": unit, "max_uncertainty": 1})
    crop_map = classify_crops(settings, tmp_path, imagery=cube(values), parcels=labels)
    assert crops_at_centres(crop_map.polygons) == ["potato", *TRUTH[1:]]
    scores = pd.read_csv(tmp_path / "scores.csv").query("basis == 'polygons'").set_index("class")
    assert scores["recall"][:-1].to_dict() == {"grain_maize": 1, "other": 1, "potato": 0, "winter_wheat": 1}
    assert any("potato (0.00, 1 labelled)" in warning for warning in crop_map.record["warnings"])


def test_tiles_change_nothing_and_map_takes_the_result(classify):
    whole = classify().polygons
    crop_map = classify(run={"tile_size": 32})
    assert crop_map.polygons.equals(whole) and crops_at_centres(whole) == TRUTH
    with rasterio.open(crop_map.folder / "confidence.tif") as layer:
        sampled = [value for (value,) in layer.sample(whole.representative_point().get_coordinates().to_numpy())]
    assert sampled == pytest.approx(whole["confidence"].tolist())
    weather = synthetic_weather(45, pd.Timestamp("2022-08-01").date(), pd.Timestamp("2024-01-31").date())
    notes = check_inputs(config(crops={"file": crop_map.folder / "crops.gpkg"}), imagery=cube(), weather=weather)
    assert {"grain_maize", "winter_wheat"} <= set(notes["topic"])


def test_small_cloudy_and_strange_land_is_left_out(classify):
    values = farmland.lai()
    values[3:9, :8, :8] = np.nan
    values[:, 16:24, 8:16] = 6 * (np.arange(16) % 2)[:, None, None]
    fields = parcels()
    fields.loc[3, "geometry"] = fields.geometry[3].buffer(-10).intersection(fields.translate(0, 30)[3])
    fields.loc[4, "geometry"] = fields.geometry[4].intersection(fields.translate(30, 30)[4])
    found = classify(values, polygons=fields).polygons
    assert found["area_ha"][3:5].tolist() == [0.24, 0.25]
    assert found.query("status != 'kept'")["status"].to_dict() == {0: "cloudy", 3: "small", 13: "unfamiliar"}
    assert found["crop"][[0, 3, 4]].tolist() == ["left_out", "left_out", "winter_wheat"]


def test_two_crops_that_look_alike_are_left_out_as_uncertain(tmp_path):
    values, labels = farmland.curves()[:, farmland.KIND].repeat(8, 1).repeat(8, 2), parcels()
    labels.loc[labels.query("crop == 'grain_maize'").index[::2], "crop"] = "silage_maize"
    crop_map = classify_crops(config(), tmp_path, imagery=cube(values), parcels=labels)
    assert crops_at_centres(crop_map.polygons) == [crop.replace("grain_maize", "left_out") for crop in TRUTH]
    assert crop_map.areas["uncertain_ha"].sum() == pytest.approx(12 * 0.64)
    assert any("leave out 50%" in warning for warning in crop_map.record["warnings"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"year": 2024}, "holds for its own alone"),
        ({"values": farmland.lai() / 6, "imagery": {"kind": "ndvi"}}, "was trained on lai"),
        ({"values": farmland.lai() * 1000}, "cannot be LAI"),
        ({"values": farmland.lai() / 3}, "Check the scale and offset of both"),
        ({"period": {"start": "2023-01-01", "end": "2023-07-31"}}, "needs an image near"),
        ({"landcover": {"unit": "pixel"}}, "means of polygons"),
        ({"landcover": {"unit": "parcel"}}, "needs parcels"),
    ],
)
def test_images_that_do_not_suit_the_classifier_are_refused(classify, change, message):
    with pytest.raises(InputError, match=message):
        classify(**change)


def test_land_that_a_classifier_left_out_is_not_learnt_as_other(tmp_path):
    labels = parcels()
    labels.loc[[0, 1], "crop"] = "left_out"
    training = train_classifier(config(landcover={"unit": "parcel"}), tmp_path, imagery=cube(), parcels=labels)
    labelled = training.scores.query("basis == 'polygons'").set_index("class")["labelled"].to_dict()
    assert labelled == {"grain_maize": 11, "other": 12, "winter_wheat": 11, "all": 34}


def test_a_confidence_map_that_the_disk_cuts_short_is_an_error(classify, tmp_path, monkeypatch):
    copy = rasterio.shutil.copy

    def cut_short(source, dst, **options):
        copy(source, dst, **options)
        dst.write_bytes(dst.read_bytes()[:-50])

    monkeypatch.setattr(rasterio.shutil, "copy", cut_short)
    with pytest.raises(OSError, match=r"confidence\.tif could not be written"):
        classify()
    assert not list(tmp_path.iterdir())


def test_a_sample_of_fields_is_not_taken_for_a_register(tmp_path):
    with pytest.raises(InputError, match="complete_labels"):
        train_classifier(config(), tmp_path, imagery=cube(), parcels=parcels().iloc[[0, 1, 5, *range(7, 36, 4)]])
    with pytest.raises(InputError, match="training needs labels"):
        train_classifier(config(), tmp_path, imagery=cube())


def test_the_commands_on_ndvi_files(tmp_path):
    ndvi = np.nan_to_num(250 * (0.9 - 0.7 * np.exp(-0.6 * farmland.lai()))).astype(np.uint8)
    for day, image in zip(farmland.dates(), ndvi, strict=True):
        write_raster(tmp_path / f"{day}.tif", image, products.transform(), farmland.CRS)
    parcels().to_file(tmp_path / "fields.gpkg")
    (tmp_path / "run.toml").write_text(
        "period = {start = 2023-01-01, end = 2023-12-31}\ncrops = {file = 'fields.gpkg'}\n"
        "imagery = {files = '*.tif', kind = 'ndvi', scale = 0.004, nodata = 0}"
    )
    for command, expected in {
        ("segment",): "36 segments cover 23.0 ha",
        ("train",): "100.0% of 36 held-out",
        ("classify", "--classifier", str(tmp_path / "out")): "0.0 ha left out",
    }.items():
        done = CliRunner().invoke(
            app, ["landcover", *command, str(tmp_path / "run.toml"), "--out", str(tmp_path / "out")]
        )
        assert done.exit_code == 0 and expected in done.stdout, done.output
    assert (tmp_path / "out" / "classifier.npz").exists()


def test_reflectance_whose_dates_have_different_bands(tmp_path):
    cover = 1 - np.exp(-0.6 * farmland.lai())
    for number, day in enumerate(farmland.dates()):
        bands = ["B02", "B03"] * (number % 2) + ["B04", "B08", "B11"]
        layers = [products.BARE[band] + cover[number] * (products.GREEN[band] - products.BARE[band]) for band in bands]
        products.write(tmp_path / f"S2_{day}.tif", layers, dtype=np.float32, names=bands)
    settings = products.configured(tmp_path / "S2_*.tif")
    crop_map = classify_crops(settings, tmp_path / "out", parcels=parcels())
    assert_are_the_fields(crop_map.polygons)
    assert crops_at_centres(crop_map.polygons) == TRUTH
    assert any("no cloud mask" in warning for warning in crop_map.record["warnings"])


def test_a_table_trains_a_classifier_for_images(tmp_path):
    table = farmland.table().replace({"grain_maize": "Grain -\N{NO-BREAK SPACE}maize", "winter_wheat": "01"})
    table.to_csv(tmp_path / "samples.csv", sep=";", decimal=",", index=False)
    settings = config(crops={"codes": {1: "winter_wheat"}}, landcover={"samples": {"file": tmp_path / "samples.csv"}})
    crop_map = classify_crops(settings, tmp_path / "out", imagery=cube())
    assert crops_at_centres(crop_map.polygons) == TRUTH and "wood" in set(crop_map.polygons["class"])
    crops = crop_map.polygons.query("crop != 'other'")["area_ha"].sum()
    assert crops == pytest.approx(24 * 0.64, rel=0.05) and f"{crops:.1f} ha of crops" in crop_map.record["summary"]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("lai", 2500, "outside"),
        ("class", "pea", "another class"),
        ("class", "", "has no class"),
        ("polygon", 6, "already"),
    ],
)
def test_faults_in_a_table_are_named(column, value, message, tmp_path):
    table = farmland.table()
    table.loc[36, column] = value
    with pytest.raises(InputError, match=message):
        train_classifier(config(), tmp_path, samples=table)


def test_a_misspelt_crop_for_a_tables_class_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'winter_wheat'"):
        train_classifier(config(crops={"codes": {"wood": "winter_weat"}}), tmp_path, samples=farmland.table())


def test_the_first_format_still_gives_what_it_gave():
    """safyflux 0.1.0 wrote the file, from noisy labels of such mixtures. Never write it again."""
    shares = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.5, 0], [0.45, 0, 0.55], [0.1, 0.45, 0.45]])
    found = classify_series(FIRST_FORMAT, farmland.band_table(shares))
    assert found["class"].tolist() == farmland.CLASSES[[0, 1, 2, 1, 0, 1]].tolist()
    assert found["confidence"].tolist() == pytest.approx([0.958, 0.957, 0.983, 0.682, 0.862, 0.474], abs=0.002)


class Announcer:
    def __reduce__(self):
        return print, ("unpickled",)


def test_damaged_later_and_pickled_files_are_refused(tmp_path, capsys):
    arrays, path = dict(np.load(FIRST_FORMAT)), tmp_path / "classifier.npz"
    head, table = json.loads(str(arrays["head"])), farmland.band_table(np.eye(3))
    for change, message in [
        ({"head": json.dumps(head | {"format_version": 2})}, "needs a newer safyflux"),
        ({"head": json.dumps(head | {"about": {}})}, "damaged"),
        ({"children": arrays["children"] + 10_000}, "damaged"),
        ({"weights": np.array([Announcer()])}, "damaged"),
    ]:
        np.savez(path, **arrays | change)
        with pytest.raises(InputError, match=message):
            classify_series(path, table)
    path.write_bytes(FIRST_FORMAT.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"classifier\.npz: is damaged"):
        classify_series(path, table)
    assert "unpickled" not in capsys.readouterr().out
