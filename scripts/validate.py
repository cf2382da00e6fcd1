#!/usr/bin/env python3
"""Prints the errors of docs/validation.md for one device: `validate.py cpu [PART...]`.

The parts are tables, zooms, waves, models, walls and tolerances. It needs cmm-gpu on the PATH, SciPy and xarray.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.optimize import brentq

DEVICE = sys.argv[1]
DATA = Path(__file__).parent.parent / "tests" / "data"
OUT = Path("runs/validate")


def call(line: str, device: str | None = DEVICE) -> str:
    words = ["cmm-gpu", *line.split(), *(["--device", device] if device else [])]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def run(case: str, name: str = "run", device: str = DEVICE) -> Path:
    call(f"--case {case} --out {OUT / name} --overwrite --quiet --no-plots", device)
    return OUT / name


def table(path: Path) -> NDArray[np.void]:
    return np.genfromtxt(path, delimiter=",", names=True)


def report(what: str, **figures: float) -> None:
    print(what, *(f"{name} {value:.5g}" for name, value in figures.items()), sep="  ", flush=True)


def e_pot_error(folder: Path, reference: Path) -> float:
    own, other = table(folder / "diagnostics.csv"), table(reference)
    sparse, dense = sorted((own, other), key=len)
    return abs(make_interp_spline(dense["t"], dense["e_pot"], k=5)(sparse["t"]) - sparse["e_pot"]).max()


def f_error(file: Path, reference: str) -> float:
    rows = table(DATA / reference)
    f = xr.load_dataset(file).f.sel(x=xr.DataArray(rows["x"]), v=xr.DataArray(rows["v"]), method="nearest")
    return abs(f.values - rows["f"]).max()


def drifts(folder: Path) -> dict[str, float]:
    summary = json.loads((folder / "summary.json").read_text())
    return {name: summary[f"{name}_drift"] for name in ("mass", "energy")}


def fit(folder: Path, start: float, end: float) -> dict[str, float]:
    found = json.loads(call(f"fit {folder} --from {start} --to {end} --json", device=None))
    return {name: found[name] for name in ("frequency", "growth_rate")}


def sod_density(speed: NDArray[np.float64]) -> NDArray[np.float64]:
    """The exact density of Sod's problem for gamma = 3, at x/t = speed."""
    p = brentq(lambda p: np.sqrt(3) * (np.cbrt(p) - 1) + (p - 0.1) * np.sqrt(4 / (p + 0.05)), 0.1, 1)
    contact, shock = np.sqrt(3) * (1 - np.cbrt(p)), np.sqrt(0.8 * (20 * p + 1))
    fan = np.clip(0.5 - speed / np.sqrt(12), np.cbrt(p), 1)
    return np.select([speed < contact, speed < shock], [fan, 0.125 * (10 * p + 0.5) / (5 * p + 1)], 0.125)


def tables() -> None:
    for case, size, numbers, snapshot in [
        ("landau", "", ["inf", "10", "1", "0.1"], 1),
        ("bump_on_tail", "--grid 256 --sample 1024", ["100", "1000"], 2),
    ]:
        for kn in numbers:
            folder, stem = run(f"{case} --kn {kn} {size}"), f"{case}_kn{kn}"
            f = f_error(folder / f"snapshots/{snapshot:04}.nc", f"{stem}_f_t{10 * snapshot}.csv")
            report(stem, e_pot=e_pot_error(folder, DATA / f"{stem}.csv"), f=f, **drifts(folder))
    for scheme in ["auto", "exp", "adams"]:
        folder = run(f"landau --kn 1e-4 --grid 256 --dt 0.1 --scheme {scheme}")
        report(f"fluid limit, {scheme}", e_pot=e_pot_error(folder, DATA / "landau_fluid_limit.csv"), **drifts(folder))
    rarefied = table(DATA / "sod_kn0.01.csv")
    for kn, exact in [("0.01", rarefied["rho"]), ("1e-5", sod_density((rarefied["x"] - 0.5) / 0.12))]:
        rho = xr.load_dataset(run(f"sod --kn {kn}") / "snapshots/0003.nc").rho
        error = abs(np.interp(rarefied["x"], rho.x, rho) - exact).mean()
        report(f"sod, Kn = {kn}", mean=error, least=rho.min().item(), greatest=rho.max().item())


def zooms() -> None:
    folder = run("landau --kn inf --grid 256")
    fine = run(
        "landau --kn inf --grid 512 --sample 2048 --dt 0.025 --remap-tol 1e-5 --snapshot-every inf", "fine", "cpu"
    )

    def zoom(source: Path, centre: str) -> Path:
        call(f"zoom {source} --center {centre} --size 0.4,0.2 --pixels 32 -o {OUT}/zoom.nc")
        return OUT / "zoom.nc"

    for name, source in [("zoom", folder), ("zoom of the fine run", fine)]:
        report(name, f=f_error(zoom(source, "3,2"), "landau_kninf_zoom_t30.csv"))
    centres = [f"{x},{v}" for x in (0.5, 5, 9.5) for v in (-3, -2.2, -1, 0, 1.4, 2.6)]
    pairs = ([xr.load_dataset(zoom(source, centre)).f for source in (folder, fine)] for centre in centres)
    report("18 other windows", f=max(abs(own - other).max().item() for own, other in pairs))


def waves() -> None:
    for kn in ["inf", "10", "1"]:
        report(f"small Landau, Kn = {kn}", **fit(run(f"landau --set alpha=0.001 --kn {kn} --t-end 40"), 12, 40))
    report("two_stream", **fit(run("two_stream --set alpha=1e-5 --t-end 26"), 12, 26))
    report("bump_on_tail", **fit(run("bump_on_tail --kn inf --set alpha=1e-5 --t-end 35"), 15, 35))
    report("ion_acoustic", **fit(run("ion_acoustic"), 100, 500))
    for case, start in [("plasma_echo", 0), ("keen", 990)]:
        modes = table(run(case) / "modes.csv")
        amplitude = np.hypot(modes["e1_re"], modes["e1_im"]) * (modes["t"] >= start)
        report(f"{case}, peak after t = {start}", t=modes["t"][amplitude.argmax()], amplitude=amplitude.max())
    report("keen", **fit(OUT / "run", 800, 1000))
    driven = "landau --set alpha=0 --kn 50 --t-end 20 --set drive.e_field=0.1*sin(k*x-1.1*t)"
    folder, spectral = run(driven), run(f"{driven} --method spectral --sample 128x1024", "spectral", "cpu")
    rows = table(folder / "diagnostics.csv")
    balance = abs(rows["e_tot"] - rows["work"] - rows["e_tot"][0]).max()
    report("driven", e_pot=e_pot_error(folder, spectral / "diagnostics.csv"), balance=balance, work=rows["work"][-1])


def known(name: str, options: str = "") -> Path:
    return run(f"{DATA}/cases/{name}.toml {options}")


def relative_error(folder: Path, reference: Path) -> float:
    return e_pot_error(folder, reference) / table(reference)["e_pot"].max()


def mean_error(folder: Path, reference: Path, name: str = "rho") -> float:
    rows, last = table(reference), xr.load_dataset(folder / "fields.nc")[name][-1]
    return abs(CubicSpline(last["x"], last)(rows["x"]) - rows[name]).mean()


def models() -> None:
    for path in sorted((DATA / "cases").glob("*.csv")):
        if "e_pot" in table(path).dtype.names:
            folder = known(path.stem)
            report(path.stem, e_pot=relative_error(folder, path), **drifts(folder))
    report("mixed_regime", rho=mean_error(known("mixed_regime"), DATA / "cases/mixed_regime.csv"))
    report("si_tube", u=xr.load_dataset(known("si_tube") / "snapshots/0001.nc").u.max().item())
    report("mach5", coldest=xr.load_dataset(known("mach5") / "fields.nc").temperature.min().item())
    report("tight_bounds", **drifts(known("tight_bounds")))


def walls() -> None:
    folder, history = known("sheath"), table(DATA / "cases/sheath.csv")
    centre, rows = xr.load_dataset(folder / "fields.nc").potential[:, 0], table(folder / "diagnostics.csv")
    report("sheath", potential=abs(CubicSpline(centre.t, centre)(history["t"]) - history["potential"]).max())
    for species in ("electron", "ion"):
        count, flux = rows[f"particles_{species}"], rows[f"particle_flux_right_{species}"]
        budget = abs(count + CubicSpline(rows["t"], flux).antiderivative()(rows["t"]) - count[0]).max() / count[0]
        report(species, rho=mean_error(folder, DATA / "cases/sheath_end.csv", f"rho_{species}"), budget=budget)
    folder, steady = known("bohm_sheath"), table(DATA / "cases/bohm_sheath.csv")
    exact, found = CubicSpline(steady["x"], steady["potential"]), xr.load_dataset(folder / "fields.nc").potential[-1]
    call(f"zoom {folder} --center 19.5,3 --size 1,2 --pixels 256 -o {OUT}/zoom.nc")
    f = xr.load_dataset(OUT / "zoom.nc").f
    entering = np.exp(-((np.sqrt(np.maximum(f.v.values**2 + 2 * exact(f.x)[:, None], 0)) - 2) ** 2) / 0.08)
    zoom = abs(f * np.sqrt(0.08 * np.pi) - entering).max().item()
    report("bohm_sheath", potential=abs(found - exact(found.x)).max().item(), zoom=zoom)


def tolerances() -> None:
    problems = [(f"landau --kn {kn}", f"landau_kn{kn}") for kn in ("inf", "0.1")]
    problems += [("bump_on_tail", "bump_on_tail_kn100"), ("sod", "sod_kn0.01")]
    names = ("stiff_ripple", "dougherty_weak", "boltzmann_electrons", "light_electrons")
    problems += [(f"{DATA}/cases/{name}.toml", f"cases/{name}") for name in names]
    for case, stem in problems:
        for tol in (1e-3,) if case == "sod" else (1e-3, 1e-4):
            folder = run(f"{case} --tol {tol}")
            summary = json.loads((folder / "summary.json").read_text())
            true = (mean_error if case == "sod" else relative_error)(folder, DATA / f"{stem}.csv")
            cost = 1 + summary["search_seconds"] / summary["wall_seconds"]
            report(f"{stem}, tol {tol:g}", error=true, estimate=summary["error_estimate"], cost=cost)


for part in (tables, zooms, waves, models, walls, tolerances):
    if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
        part()
