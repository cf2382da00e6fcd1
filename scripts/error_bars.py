#!/usr/bin/env python3
"""Holds the error estimates of quantities and of zooms against much finer runs: `error_bars.py cpu [CASE...]`.

It prints the figures of docs/validation.md, and draws runs/error_bars/error_bars.png. The finer runs take most of the
time, and are kept for the next call. It needs cmm-gpu on the PATH, SciPy, xarray and matplotlib.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from numpy.typing import NDArray

DEVICE = sys.argv[1]
OUT = Path("runs/error_bars")
CASES = Path(__file__).parent.parent / "tests" / "data" / "cases"
SNAPSHOTS = 10
# Smaller errors than this are left out of the figures for the quantities.
LEAST = 5e-4


class Problem(NamedTuple):
    case: str
    t_end: float
    grid: tuple[int, int]
    base: tuple[int, int]
    dt: float
    # The middles of its zooms, in the first species.
    centres: list[tuple[float, float]]
    streams: int = 0


PROBLEMS = {
    "bump_on_tail": Problem("bump_on_tail --kn 1000", 50, (256, 256), (256, 1024), 0.16, [(12.05, 1.2291), (5, 3.6)]),
    "landau": Problem("landau --kn inf", 60, (128, 128), (128, 1024), 0.2, [(3, 2), (9.5, -2.6)]),
    "two_stream": Problem("two_stream", 50, (256, 256), (256, 1024), 0.2, [(10, 1), (24, -3)]),
    "driven_wave": Problem("driven_wave", 50, (64, 128), (128, 512), 0.2, [(4, 2.8)]),
    "sod": Problem("sod", 0.12, (128, 64), (256, 128), 0.002, [(0.62, 1.5)]),
    "sheath": Problem("sheath", 60, (128, 128), (256, 256), 0.2, [(23, -1), (12, 1.2)]),
    "emitting_wall": Problem("emitting_wall", 30, (128, 128), (256, 256), 0.2, [(22, -1.2)]),
    "bohm_sheath": Problem("bohm_sheath", 20, (128, 128), (128, 256), 0.2, [(19, 2.6)]),
    "diode": Problem("diode", 4, (128, 128), (128, 256), 0.02, [(0.5, 0.9)]),
    "hot_wall": Problem(f"{CASES}/hot_wall.toml", 0.5, (64, 64), (64, 128), 0.004, [(0.2, 0.3)]),
    "weibel": Problem("weibel", 140, (32, 32), (32, 128), 0.4, [(1, 0.02)], streams=24),
    "raman": Problem("raman", 100, (64, 64), (128, 256), 0.1, [(5, 3)]),
}
# What is zero, or next to it, in the true solution, and so has no scale of its own.
VANISHING = {"sod": ("particle_flux", "energy_flux"), "hot_wall": ("particle_flux",), "diode": ("heat_flux",)}
# The resolutions that are tested, and the finer one, as multiples of a problem's own.
TESTED, FINE = (1, 0.5), 4
# The heights of the zooms, as shares of the velocity bounds. Each is twice as wide, as a share of the domain.
HEIGHTS = (0.1, 0.01, 1e-3, 1e-4)


def call(line: str) -> None:
    subprocess.run(["cmm-gpu", *line.split(), "--quiet"], check=True, stderr=subprocess.DEVNULL)


def run(name: str, times: float) -> Path:
    problem, folder = PROBLEMS[name], OUT / f"{name}-{times}"
    grid, base = ("x".join(str(int(times * cells)) for cells in sides) for sides in (problem.grid, problem.base))
    line = f"--case {problem.case} --t-end {problem.t_end} --snapshot-every {problem.t_end / SNAPSHOTS} --grid {grid}"
    line += (
        f" --sample {int(problem.base[0] * min(times, 1))}x64 --set base={base} --dt {problem.dt / times} --no-plots"
    )
    line += f" --set streams={int(times * problem.streams)}" if problem.streams else ""
    if times != FINE:
        call(f"{line} --precision f32 --device {DEVICE} --out {folder} --overwrite")
    elif not (folder / "snapshots" / f"{SNAPSHOTS:04}.nc").exists():
        call(f"{line} --remap-tol 1e-5 --no-estimate --device cpu --out {folder} --overwrite")
    return folder


def zoom(folder: Path, frame: str, device: str) -> xr.Dataset:
    call(f"zoom {folder} {frame} --device {device} -o {OUT}/zoom.nc")
    return xr.load_dataset(OUT / "zoom.nc")


def mean_error(found: xr.Dataset, expected: xr.Dataset) -> float:
    return float(abs(found.f.values - expected.f.values).mean() / np.ptp(expected.f.values))


def snapshots(folder: Path) -> xr.Dataset:
    return xr.concat([xr.load_dataset(file).set_coords("t") for file in sorted(folder.glob("snapshots/*.nc"))], "t")


def profile_error(name: str, found: xr.Dataset, expected: xr.Dataset) -> float:
    """The mean over x at the worst snapshot, weighted by the density for u and T, over how much the quantity varies."""
    expected = expected.sel(x=found.x, method="nearest")
    gaps, values = abs(found[name].values - expected[name].values), expected[name].values
    if name.split("_")[0] not in ("u", "temperature"):
        return gaps.mean(axis=1).max() / np.ptp(values)
    rho = expected["_".join(["rho", *name.split("_")[1:]])].values.clip(0)
    means = (rho * gaps).sum(axis=1) / rho.sum(axis=1).clip(0.1 * rho.sum(axis=1).max())
    return means.max() / np.ptp(values[rho > 0.01 * rho.max()])


def column_error(name: str, found: NDArray[np.void], expected: NDArray[np.void]) -> float:
    """Over the peak. A flux is also held against its own size in the last quarter of the run."""
    values = np.interp(found["t"], expected["t"], expected[name])
    gaps, peak, late = abs(found[name] - values), abs(values).max(), found["t"] > 0.75 * found["t"][-1]
    late_error = gaps[late].max() / max(abs(values[late]).max(), 0.1 * peak) if "flux" in name else 0
    return max(gaps.max() / peak, late_error)


def f_error(name: str, folders: list[Path], shown: xr.Dataset) -> float:
    """Over the whole domain, at the worst of three snapshots."""
    species, v = name.removeprefix("f"), shown["v" + name.removeprefix("f")].values
    sides = [(axis[0], axis[-1] + axis[1] - axis[0]) for axis in (shown.x.values, v)]
    frame = "--center={},{} --size {},{}".format(*(sum(side) / 2 for side in sides), *(b - a for a, b in sides))
    frame += f" --pixels 101x307 --no-estimate {'--species ' + species[1:] if species else ''}"
    times = shown.t.values[[3, 7, SNAPSHOTS]]
    return max(mean_error(*(zoom(folder, f"{frame} --time {t}", "cpu") for folder in folders)) for t in times)


def quantities(case: str, folder: Path, fine: Path) -> Iterator[tuple[str, float, float]]:
    tables = [np.genfromtxt(path / "diagnostics.csv", delimiter=",", names=True) for path in (folder, fine)]
    found, expected = snapshots(folder), snapshots(fine)
    for name, estimate in json.loads((folder / "summary.json").read_text())["errors"].items():
        if name.startswith(VANISHING.get(case, ())):
            continue
        if name in tables[0].dtype.names:
            yield name, column_error(name, *tables), estimate
        elif found[name].ndim == 2:
            yield name, profile_error(name, found, expected), estimate
        else:
            yield name, f_error(name, [folder, fine], found), estimate


def frames(name: str, folder: Path, fine: Path) -> Iterator[tuple[str, float, float]]:
    first = xr.load_dataset(folder / "snapshots/0000.nc")
    length, reach = (np.ptp(first[axis].values) for axis in list(first.dims)[:2])
    for x, v in PROBLEMS[name].centres:
        for height in HEIGHTS:
            frame = f"--center={x},{v} --size {min(2 * height, 0.05) * length},{height * reach} --pixels 96"
            found, expected = zoom(folder, frame, DEVICE), zoom(fine, f"{frame} --no-estimate", "cpu")
            # A frame that has lost its filament has another range of f, so both figures are shares of the true one.
            if (span := np.ptp(expected.f.values)) > 0:
                yield f"zoom at {x},{v} of {height:g}", mean_error(found, expected), found.f_error.values.mean() / span


def main() -> None:
    points: dict[str, dict[str, list[tuple[float, float]]]] = {"quantities": {}, "zooms": {}}
    for name in sys.argv[2:] or PROBLEMS:
        fine = run(name, FINE)
        for times in TESTED:
            folder = run(name, times)
            for kind, found in [("quantities", quantities(name, folder, fine)), ("zooms", frames(name, folder, fine))]:
                for what, error, estimate in found:
                    print(f"{name} x{times}  {what}  error {error:.2e}  estimate {estimate:.2e}", flush=True)
                    points[kind].setdefault(name, []).append((error, estimate))

    picture, both = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
    span = np.array([1e-6, 1.5])
    for axes, (kind, cases), least in zip(both, points.items(), (LEAST, 0), strict=True):
        errors, estimates = np.concatenate(list(cases.values())).T
        # From 1 on, an estimate says only that nothing is known.
        for cap in (1, np.inf):
            ratios = (estimates.clip(max=cap) / errors.clip(max=cap))[errors > least]
            print(f"{kind} up to {cap}: {len(ratios)} ratios, least {ratios.min():.2f}, median {np.median(ratios):.2f}")
        axes.fill_between(span, span / 2, 6 * span, color="0.92", label="half to six times the error")
        axes.loglog(span, span, color="0.5", linewidth=0.8)
        for (name, pairs), marker in zip(cases.items(), "os^v<>DPX*+x", strict=False):
            axes.loglog(*np.minimum(pairs, 1).T, marker, markersize=4, label=name)
        axes.set(xlim=span, ylim=span, xlabel="true error", ylabel="estimate", title=kind.capitalize())
    both[1].legend(loc="lower right", fontsize=8)
    picture.savefig(OUT / "error_bars.png", dpi=90)


main()
