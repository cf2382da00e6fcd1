#!/usr/bin/env python3
"""Times whole processes against scripts/grid_solver.c and scripts/plane_solver.c, as medians of interleaved rounds.

usage: speed.py table|estimate|climb|walls|light|gases|volume|adapter|precision [ROUNDS]
       speed.py against OTHER_BINARY ROUNDS CASE...

`precision` draws the plot of docs/performance.md into runs/speed, and the other eight print its times.
`against` times cases at their defaults beside another build.
With CMM_GPU_SIMD=avx2, the grid solver is held to AVX2 as cmm-gpu is.
It needs cmm-gpu on the PATH, Python 3.11, a C compiler for x86-64 with OpenMP, SciPy, xarray and matplotlib.
"""

import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import tomllib
import xarray as xr
from scipy.interpolate import make_interp_spline

ROOT, OUT = Path(__file__).parent.parent, Path("runs/speed")
MAIN = "--case bump_on_tail --grid 256 --sample 1024"
RACE = f"--no-plots --no-estimate --device cpu --case {ROOT}/benches/races"
KEEN = "--case keen --snapshot-every 10 --device cpu"
DRIVEN = "--case driven_wave --snapshot-every inf --device cpu"
SOLVERS = ("grid_solver", "plane_solver")
# A name, and a command. A line that starts with a flag is for cmm-gpu.
Runs = dict[str, str]


def measure(name: str, line: str) -> float:
    """Wall seconds. Either program's table of e_pot is left in the folder `name`."""
    shutil.rmtree(OUT / name, ignore_errors=True)
    (OUT / name).mkdir()
    program, *words = (f"cmm-gpu {line}" if line.startswith("-") else line).split()
    start = time.perf_counter()
    if program in SOLVERS:
        with (OUT / name / "diagnostics.csv").open("w") as table:
            subprocess.run([OUT / program, *words], stdout=table, check=True)
    else:
        out = OUT / name / name if words[0] == "zoom" else OUT / name
        subprocess.run([program, *words, "--quiet", "--out", out], check=True)
    return time.perf_counter() - start


def rounds(runs: Runs, count: int) -> dict[str, list[float]]:
    results = [{name: measure(name, line) for name, line in runs.items()} for _ in range(count)]
    return {name: [result[name] for result in results] for name in runs}


def error(name: str, reference: str) -> float:
    found, exact = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (OUT / name / "diagnostics.csv", ROOT / f"tests/data/{reference}.csv")
    )
    return float(abs(found["e_pot"] - make_interp_spline(exact["t"], exact["e_pot"], k=5)(found["t"])).max())


def race(runs: Runs, count: int, reference: str | None = None) -> None:
    """Prints each run's time, and its ratio to the first's."""
    times = rounds(runs, count)
    for name, seconds in times.items():
        ratio = statistics.median(this / first for this, first in zip(seconds, next(iter(times.values())), strict=True))
        accuracy = f"error {error(name, reference):.1e}" if reference else ""
        print(f"{name:24} {statistics.median(seconds):6.2f} s  {ratio:5.2f} x  {accuracy}", flush=True)


def table(count: int) -> None:
    main = {"cpu": f"{MAIN} --no-estimate --device cpu", "wgsl": f"{MAIN} --no-estimate --device software"}
    main["cpu-defaults"] = f"{MAIN} --device cpu"
    race({"grid": "grid_solver bump 1024 1024 0.5 100 50", **main}, count, "bump_on_tail_kn100")
    bump = {"grid-1000": "grid_solver bump 256 1536 0.6 1000 50", "race-1000": f"{RACE}/bump_on_tail.toml"}
    race(bump, count, "bump_on_tail_kn1000")
    trapping = {
        "grid-trapping": "grid_solver trapping 192 1536 0.8 0 150",
        "race-trapping": f"{RACE}/trapping.toml",
        "trapping-no-plots": f"--case {ROOT}/tests/data/cases/trapping.toml --no-estimate --no-plots --device cpu",
        "trapping": f"--case {ROOT}/tests/data/cases/trapping.toml --no-estimate --device cpu",
        "trapping-defaults": f"--case {ROOT}/tests/data/cases/trapping.toml --device cpu",
    }
    race(trapping, count, "cases/trapping")
    race({"keen-100": f"{KEEN} --t-end 100", "keen-1000": KEEN}, count)
    race({"no-diffusion": f"{DRIVEN} --set nu=0", "diffusion": DRIVEN}, count)


def estimate(count: int) -> None:
    race({"tolerance": "--case landau --kn inf --t-end 60 --tol 1e-4 --device cpu"}, count)
    # It is the greatest of any child so far, in KiB.
    print(f"{'its memory':24} {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6:6.0f} MB")
    for device in ("cpu", "software"):
        line = f"{MAIN} --device {device}"
        race({f"{device}-alone": f"{line} --no-estimate", f"{device}-with-twin": line}, count)


def climb(count: int) -> None:
    """Costly cases at their defaults, each beside a run with twice the cells and half the step."""
    names = "gas_plates_si laser_wake rf_gap fed_walls recycling plates"
    names += " laser_slab vacuum_antenna electron_hole ionising_slab"
    runs = {name: f"--case {ROOT}/tests/data/cases/{name}.toml --device cpu" for name in names.split()}
    runs["long-sheath"] = "--case sheath --t-end 600 --snapshot-every inf --device cpu"
    race({"grid": "grid_solver bump 1024 1024 0.5 100 50", **runs}, count)
    for name in runs:
        summary = json.loads((OUT / name / "summary.json").read_text())
        size = sum(path.stat().st_size for path in (OUT / name).rglob("*") if path.is_file())
        figures = (
            f"search {summary['search_seconds']:.1f} s, {size / 1e6:.0f} MB, estimate {summary['error_estimate']:.1e}"
        )
        print(f"{name:24} {figures}, error {distance_to_finer(name, summary['error_measure']):.1e}", flush=True)


def distance_to_finer(name: str, kind: str) -> float:
    """The error of the run `name` in the measure `kind`, as a share of its peak. It prints the run's settings."""
    case = tomllib.loads((OUT / name / "case.toml").read_text())
    numerics = case["numerics"]
    cells = [int(count) for count in str(numerics["base"]).split("x")]
    print(f"{name:24} base {numerics['base']}, dt {numerics['dt']}")
    line = f"--case {OUT / name}/case.toml --set base={2 * cells[0]}x{2 * cells[-1]} --dt {numerics['dt'] / 2}"
    for species in case.get("species", []):
        line += f" --set species.{species['name']}.base_v={2 * species['base_v']}" if "base_v" in species else ""
    measure("finer", f"{line} --no-estimate --no-plots --chain-depth 1 --fields-every {numerics['t_end'] / 2000}")
    if kind in ("rho", "potential"):
        found, finer = (xr.load_dataset(OUT / run / "fields.nc") for run in (name, "finer"))
        gaps = {
            key: abs(found[key] - finer[key].interp(t=found["t"], method="cubic"))
            for key in found
            if key.startswith(kind)
        }
        if kind == "rho":
            return max(float(gap.mean("x").max() / finer[key].max()) for key, gap in gaps.items())
        return float(gaps[kind].max() / (finer[kind].max() - finer[kind].min()))
    found, finer = (np.genfromtxt(OUT / run / "diagnostics.csv", delimiter=",", names=True) for run in (name, "finer"))
    peaks = {key: finer[key].max() for key in ("e_pot", "e_transverse", "e_magnetic") if key in finer.dtype.names}
    counted = {key: peak for key, peak in peaks.items() if peak > 1e-3 * sum(peaks.values())}
    at_times = {key: make_interp_spline(finer["t"], finer[key], k=5)(found["t"]) for key in counted}
    return max(float(abs(found[key] - at_times[key]).max() / peak) for key, peak in counted.items())


def walls(count: int) -> None:
    names = ["sheath", "emitting_wall", "bare_ions", "si_sheath", "diode"]
    runs = {name: f"--case {ROOT}/tests/data/cases/{name}.toml --device cpu" for name in names}
    race({"grid": "grid_solver bump 1024 1024 0.5 100 50", **runs}, count)


def light(count: int) -> None:
    names = ["raman", "filamentation", "light_layer"]
    runs = {name: f"--case {ROOT}/tests/data/cases/{name}.toml --device cpu" for name in names}
    race({"grid": "grid_solver bump 1024 1024 0.5 100 50", **runs, "weibel": "--case weibel --device cpu"}, count)


def gases(count: int) -> None:
    names = ["three_degrees", "jeans", "argon_shock", "argon_plates", "air_tube"]
    runs = {name: f"--case {ROOT}/tests/data/cases/{name}.toml --device cpu" for name in names}
    dense = f"{runs['argon_plates']} --set collisions.bgk.rate=1000*rho*temperature^0.19"
    runs |= {f"dense-{share}": f"{dense} --t-end 1e4 --until-steady {share}" for share in ("1e-5", "1e-6")}
    race({"grid": "grid_solver bump 1024 1024 0.5 100 50", **runs}, count)
    alike = {
        "main": f"{MAIN} --device cpu",
        "bgk": runs["three_degrees"],
        "fluid": runs["air_tube"],
        "walls": f"{runs['argon_plates']} --grid 64 --sample 256x128 --dt 0.01",
        "dense": f"{dense} --t-end 10 --grid 64x32 --sample 64x32 --dt 0.005",
        "dougherty": f"{DRIVEN} --t-end 100",
        "source": f"--case {ROOT}/tests/data/cases/beam_source.toml --device cpu",
    }
    for name, line in alike.items():
        race({f"{name}-{degrees}": f"{line} --set degrees_of_freedom={degrees}" for degrees in (1, 3)}, count)


def volume(count: int) -> None:
    plain = "--case crossed_waves --dt 0.25 --t-end 10 --no-estimate --no-plots"
    race({"plane": "plane_solver crossed 64 64 64 0.25 0 0 10", "cpu": f"{plain} --grid 64 --device cpu"}, count)
    small = f"{plain} --grid 32x32x64x64 --device software"
    race({"plane-small": "plane_solver crossed 32 32 64 0.25 0 0 10", "software": small}, count)
    names = ["crossed_waves", "magnetised_waves", "oblique_landau", "ring", "four_beams"]
    runs = {name: f"--case {ROOT}/tests/data/cases/{name}.toml --device cpu" for name in names}
    zoom = f"cmm-gpu zoom {OUT}/crossed_waves --at y=3,vy=0.5 --pixels 512 --device cpu"
    race({"grid": "grid_solver bump 1024 1024 0.5 100 50", **runs, "zoom.nc": zoom, "zoom.png": zoom}, count)


def adapter(count: int) -> None:
    grid = {"grid": "grid_solver bump 1024 1024 0.5 100 50"}
    race({**grid, "main-alone": f"{MAIN} --no-estimate --device software", "main": f"{MAIN} --device software"}, count)
    race({f"sheath-{device}": f"--case sheath --device {device}" for device in ("cpu", "software")}, count)
    sweep = f"cmm-gpu sweep --case landau --vary alpha={','.join(f'{0.3 + n / 100:.2f}' for n in range(16))}"
    one_thread = f"env RAYON_NUM_THREADS=1 {sweep} --device cpu"
    race(
        {
            "sweep-one-thread": one_thread,
            "sweep-in-turn": f"{sweep} --device cpu --jobs 1",
            "sweep": f"{sweep} --device cpu",
        },
        count,
    )
    race(
        {
            "sweep-software-in-turn": f"{sweep} --device software --jobs 1",
            "sweep-software": f"{sweep} --device software",
        },
        1,
    )
    for name in ("main", "sheath-software", "sweep-software-in-turn", "sweep-software"):
        works = [json.loads(path.read_text())["device_work"] for path in (OUT / name).rglob("summary.json")]
        print(f"{name:24}", *(f"{key} {sum(work[key] for work in works):.4g};" for key in works[0]))


def against(other: str, count: int, cases: list[str]) -> None:
    for case in cases:
        name, line = Path(case).stem, f"--case {case} --device cpu"
        race({f"{name}-other": f"{other} {line}", name: line}, count)


def precision(count: int) -> None:
    grids = ["64 384 1", "128 512 0.8", "128 1024 0.7", "256 1536 0.6"]
    maps = [
        "--grid 32x64 --set base=96x384 --dt 0.3 --remap-tol 1e-2",
        "--set base=128x512 --remap-tol 3e-3",
        "--set base=192x768 --remap-tol 1e-3",
        "",
    ]
    families = {
        "grid solver": {f"grid-{n}": f"grid_solver bump {line} 1000 50" for n, line in enumerate(grids)},
        "cmm-gpu, CPU engine": {f"maps-{n}": f"{RACE}/bump_on_tail.toml {line}" for n, line in enumerate(maps)},
    }
    times = rounds({name: line for runs in families.values() for name, line in runs.items()}, count)
    figure, (left, *panels) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    for label, runs in families.items():
        points = [(statistics.median(times[name]), error(name, "bump_on_tail_kn1000")) for name in runs]
        print(label, *(f"{seconds:.2f} s {miss:.1e};" for seconds, miss in points))
        left.loglog(*zip(*points, strict=True), "o-", label=label)
    left.set(xlabel="seconds", ylabel="greatest error of e_pot", title="bump_on_tail, Kn = 1000")
    left.minorticks_off()
    left.xaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
    left.xaxis.set_major_formatter("{x:g}")
    left.legend()

    measure("detail", f"{MAIN} --kn 1000 --device cpu --no-plots --snapshot-every inf")
    zoom = f"cmm-gpu zoom {OUT}/detail --center 12.05,1.23 --size 0.8,0.4 --pixels 500 --device cpu -o {OUT}/zoom.nc"
    subprocess.run(zoom.split(), check=True)
    sharp = xr.load_dataset(OUT / "zoom.nc")["f"]
    coarse = xr.load_dataset(OUT / "detail/snapshots/0001.nc")["f"].sel(x=slice(11.65, 12.45), v=slice(1.03, 1.43))
    for panel, f, title in zip(panels, (coarse, sharp), ("f on a 1024² grid", "the same run, zoomed"), strict=True):
        f.plot(ax=panel, x="x", cmap="inferno", vmin=float(sharp.min()), vmax=float(sharp.max()), add_colorbar=False)
        panel.set(title=title, xlabel="x", ylabel="v")
    figure.savefig(OUT / "precision.png", dpi=80)


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    if sys.argv[1:2] == ["against"] and sys.argv[4:]:
        against(sys.argv[2], int(sys.argv[3]), sys.argv[4:])
        sys.exit()
    parts = {part.__name__: part for part in (table, estimate, climb, walls, light, gases, volume, adapter, precision)}
    if not sys.argv[1:] or sys.argv[1] not in parts:
        sys.exit(__doc__)
    processor = "haswell" if os.environ.get("CMM_GPU_SIMD") == "avx2" else "native"
    flags = ["-O3", f"-march={processor}", "-ffast-math", "-fopenmp"]
    for solver in SOLVERS:
        subprocess.run(["cc", *flags, ROOT / f"scripts/{solver}.c", "-lm", "-o", OUT / solver], check=True)
    parts[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 5)
