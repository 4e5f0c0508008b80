"""Speed and memory from one to ten times De Marke, as ratios within one run. Needs the real data, and a Unix.

python benchmarks/scale.py          # about 17 minutes
python benchmarks/scale.py large    # nine million pixels, with the grassland
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from large_scene import repeated
from real_data import DATA

BASELINE = DATA.parent / "tools" / "scipy_baseline.py"


def baseline_seconds():
    """Twice, since each lasts only a second."""
    runs = (subprocess.run([sys.executable, BASELINE], capture_output=True, check=True) for _ in range(2))
    return [float(run.stdout) / 1e3 for run in runs]


def measured(config, workers, folder="out"):
    shutil.rmtree(out := config.parent / folder, ignore_errors=True)
    start = time.perf_counter()
    command = [sys.executable, "-m", "safyflux", "map", config, "--out", out, "--workers", str(workers)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    seconds = time.perf_counter() - start
    assert status == 0
    return pd.Series(
        {
            "pixels": 100 * pd.read_csv(out / "summary.csv")["area_ha"].max(),
            "seconds": seconds,
            "cpu": usage.ru_utime + usage.ru_stime,
            "GB": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
            "GB written": sum(path.stat().st_size for path in out.rglob("*")) / 1e9,
        }
    )


def side_by_side(config):
    """Two runs of one worker that share nothing: the most that this machine's second core can give."""
    with ThreadPoolExecutor(2) as pool:
        return sum(pool.map(partial(measured, config, 1), ("out", "other"))) / 2


def in_rounds(cases, rounds):
    """Each case's runs. They take turns with each other and with SciPy, as a shared machine's speed drifts."""
    runs, baselines = {}, baseline_seconds()
    for number in range(rounds):
        for name, case in cases.items():
            runs[name, number] = case()
            baselines += baseline_seconds()
    table = pd.DataFrame(runs).T.sort_index()
    table["µs a pixel"] = 1e6 * table["seconds"] / table["pixels"]
    table["times SciPy"] = 1e6 * np.median(baselines) / table["µs a pixel"]
    medians, spread = table.groupby(level=0).median(), np.percentile(baselines, [0, 50, 100])
    print(f"SciPy, least, median and most ms a pixel: {np.round(1e3 * spread, 1)}")
    print(table.round(2).to_string(), "Medians:", medians.round(2).to_string(), sep="\n")
    return table


def scaling(folder):
    one, ten = repeated(folder / "1", 1, 1), repeated(folder / "10", 2, 5)
    measured(one, 2)  # Compiles, if need be.
    cases = {"once": (one, 2), "ten times": (ten, 2), "one worker": (ten, 1)}
    cases = {name: partial(measured, *case) for name, case in cases.items()} | {"apart": partial(side_by_side, ten)}
    runs = in_rounds(cases, 5)
    seconds, memory = runs["seconds"], runs["GB"]
    ratios = {
        "time": seconds["ten times"] / seconds["once"],
        "memory": memory["ten times"] / memory["once"],
        "two workers": seconds["one worker"] / seconds["ten times"],
        "two runs apart": 2 * seconds["one worker"] / seconds["apart"],
    }
    print(f"Ratios within each round:\n{pd.DataFrame(ratios).agg(['min', 'median', 'max']).round(2)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:] == ["large"]:
            in_rounds({"large": partial(measured, repeated(Path(scratch), 3, 3, with_grass=True), 2)}, 1)
        else:
            scaling(Path(scratch))
