#!/usr/bin/env python3
"""Times whole processes against scripts/grid_solver.c, as medians of interleaved rounds.

usage: speed.py table|precision [ROUNDS]

`table` prints the times of docs/performance.md, and `precision` draws its plot into runs/speed/precision.png.
It needs cmm-gpu on the PATH, a C compiler for x86-64 with OpenMP, SciPy, xarray and matplotlib.
"""

import json
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

ROOT, OUT = Path(__file__).parent.parent, Path("runs/speed")
MAIN = "--case bump_on_tail --grid 256 --sample 1024"
LEAN = "--case bump_on_tail --kn 1000 --device cpu --no-plots --snapshot-every inf --fields-every inf"
BEST = "--grid 160x128 --sample 256x1024 --dt 0.15 --remap-tol 4e-5"
KEEN = "--case keen --snapshot-every 10 --device cpu"
DRIVEN = "--case driven_wave --snapshot-every inf --device cpu"
# A name, and the arguments of a run. Those that start with `bump` are the grid solver's.
Runs = dict[str, str]


def lean(settings: str) -> str:
    return f"{LEAN} --set snapshot_f=base --chain-depth 1 --set domain.v=[-8,9] {settings}"


def measure(name: str, line: str) -> float:
    """Wall seconds. Either program's table of e_pot is left in the folder `name`."""
    shutil.rmtree(OUT / name, ignore_errors=True)
    (OUT / name).mkdir()
    start = time.perf_counter()
    if line.startswith("bump"):
        with (OUT / name / "diagnostics.csv").open("w") as table:
            subprocess.run([OUT / "grid_solver", *line.split()], stdout=table, check=True)
    else:
        subprocess.run(["cmm-gpu", *line.split(), "--quiet", "--out", OUT / name], check=True)
    return time.perf_counter() - start


def rounds(runs: Runs, count: int) -> dict[str, list[float]]:
    results = [{name: measure(name, line) for name, line in runs.items()} for _ in range(count)]
    return {name: [result[name] for result in results] for name in runs}


def error(name: str, kn: int) -> float:
    own, exact = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (OUT / name / "diagnostics.csv", ROOT / f"tests/data/bump_on_tail_kn{kn}.csv")
    )
    return float(abs(own["e_pot"] - CubicSpline(exact["t"], exact["e_pot"])(own["t"])).max())


def table(count: int) -> None:
    groups: list[tuple[Runs, int | None]] = [
        (
            {"grid": "bump 1024 1024 0.5 100 50", "cpu": f"{MAIN} --device cpu", "wgsl": f"{MAIN} --device software"},
            100,
        ),
        ({"grid-1000": "bump 256 1536 0.6 1000 50", "best": lean(BEST)}, 1000),
        ({"keen-100": f"{KEEN} --t-end 100", "keen-1000": KEEN}, None),
        ({"no-diffusion": f"{DRIVEN} --set nu=0", "diffusion": DRIVEN}, None),
    ]
    for runs, kn in groups:
        times = rounds(runs, count)
        for name, seconds in times.items():
            ratio = statistics.median(
                own / first for own, first in zip(seconds, next(iter(times.values())), strict=True)
            )
            accuracy = f"error {error(name, kn):.1e}" if kn else ""
            print(f"{name:12} {statistics.median(seconds):6.2f} s  {ratio:5.2f} x  {accuracy}", flush=True)
    steps = [[plain_step(sample) for sample in (1024, 4096)] for _ in range(count)]
    for sample, seconds in zip((1024, 4096), zip(*steps, strict=True), strict=True):
        print(f"a step at sample {sample}: {1e3 * statistics.median(seconds):.3f} ms")


def plain_step(sample: int) -> float:
    bench = ["cmm-gpu", "bench", "--device", "cpu", "--json", "--sample", str(sample)]
    return json.loads(subprocess.check_output(bench))["plain_step_seconds"]


def precision(count: int) -> None:
    grids = ["64 384 1", "128 512 0.8", "128 1024 0.7", "256 1536 0.6"]
    maps = [
        "--grid 48x64 --sample 96x256 --dt 0.25 --remap-tol 3e-3",
        "--grid 64 --sample 128x512 --dt 0.2 --remap-tol 1e-3",
        "--grid 96 --sample 192x768 --dt 0.16 --remap-tol 5e-4",
        BEST,
    ]
    families = {
        "grid solver": {f"grid-{n}": f"bump {line} 1000 50" for n, line in enumerate(grids)},
        "cmm-gpu, CPU engine": {f"maps-{n}": lean(line) for n, line in enumerate(maps)},
    }
    times = rounds({name: line for runs in families.values() for name, line in runs.items()}, count)
    figure, (left, *panels) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    for label, runs in families.items():
        points = [(statistics.median(times[name]), error(name, 1000)) for name in runs]
        print(label, *(f"{seconds:.2f} s {miss:.1e};" for seconds, miss in points))
        left.loglog(*zip(*points, strict=True), "o-", label=label)
    left.set(xlabel="seconds", ylabel="greatest error of e_pot", title="bump_on_tail, Kn = 1000")
    left.legend()

    measure("detail", f"{LEAN} --grid 256 --sample 1024")
    zoom = f"cmm-gpu zoom {OUT}/detail --center 12.05,1.23 --size 0.8,0.4 --pixels 500 --device cpu -o {OUT}/zoom.nc"
    subprocess.run(zoom.split(), check=True)
    sharp = xr.load_dataset(OUT / "zoom.nc")["f"]
    coarse = xr.load_dataset(OUT / "detail/snapshots/0001.nc")["f"].sel(x=slice(11.65, 12.45), v=slice(1.03, 1.43))
    for panel, f, title in zip(panels, (coarse, sharp), ("f on a 1024² grid", "the same run, zoomed"), strict=True):
        f.plot(ax=panel, x="x", cmap="inferno", vmin=float(sharp.min()), vmax=float(sharp.max()), add_colorbar=False)
        panel.set(title=title, xlabel="x", ylabel="v")
    figure.savefig(OUT / "precision.png", dpi=80)


if __name__ == "__main__":
    if sys.argv[1:2] not in (["table"], ["precision"]):
        sys.exit(__doc__)
    OUT.mkdir(parents=True, exist_ok=True)
    flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp"]
    subprocess.run(["cc", *flags, ROOT / "scripts/grid_solver.c", "-lm", "-o", OUT / "grid_solver"], check=True)
    {"table": table, "precision": precision}[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 5)
