"""Speed and memory from one to ten times De Marke, as ratios within one run. Needs the real data, and a Unix.

python benchmarks/scale.py          # about eight minutes
python benchmarks/scale.py large    # nine million pixels, with the grassland
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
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


def measured(config, workers):
    shutil.rmtree(out := config.parent / "out", ignore_errors=True)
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


def in_rounds(cases, rounds):
    """Each case's median. They take turns with each other and with SciPy, as a shared machine's speed drifts."""
    runs, baselines = {}, baseline_seconds()
    for number in range(rounds):
        for name, case in cases.items():
            runs[name, number] = measured(*case)
            baselines += baseline_seconds()
    table = pd.DataFrame(runs).T.sort_index()
    table["µs a pixel"] = 1e6 * table["seconds"] / table["pixels"]
    table["times SciPy"] = 1e6 * np.median(baselines) / table["µs a pixel"]
    medians, spread = table.groupby(level=0).median(), np.percentile(baselines, [0, 50, 100])
    print(f"SciPy, least, median and most ms a pixel: {np.round(1e3 * spread, 1)}")
    print(table.round(2).to_string(), "Medians:", medians.round(2).to_string(), sep="\n")
    return medians


def scaling(folder):
    one, ten = repeated(folder / "1", 1, 1), repeated(folder / "10", 2, 5)
    measured(one, 2)  # Compiles, if need be.
    runs = in_rounds({"once": (one, 2), "ten times": (ten, 2), "ten times, one worker": (ten, 1)}, 3).T
    grown, alone = runs["ten times"] / runs["once"], runs["ten times, one worker"] / runs["ten times"]
    print(f"Time x {grown['seconds']:.1f}, memory x {grown['GB']:.2f}; two workers x {alone['seconds']:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:] == ["large"]:
            in_rounds({"large": (repeated(Path(scratch), 3, 3, with_grass=True), 2)}, 1)
        else:
            scaling(Path(scratch))
