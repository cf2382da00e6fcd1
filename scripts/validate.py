#!/usr/bin/env python3
"""Prints the errors of docs/validation.md for one device: `validate.py cpu [PART...]`.

The parts are tables, zooms, waves, models, faults, walls, light, tolerances and estimates, which draws
runs/validate/estimate.png. It needs cmm-gpu on the PATH, SciPy, xarray and matplotlib.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import tomllib
import xarray as xr
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.optimize import brentq
from scipy.special import erf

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
    found, other = table(folder / "diagnostics.csv"), table(reference)
    sparse, dense = sorted((found, other), key=len)
    return abs(make_interp_spline(dense["t"], dense["e_pot"], k=5)(sparse["t"]) - sparse["e_pot"]).max()


def f_error(file: Path, reference: str) -> float:
    rows = table(DATA / reference)
    f = xr.load_dataset(file).f.sel(x=xr.DataArray(rows["x"]), v=xr.DataArray(rows["v"]), method="nearest")
    return abs(f.values - rows["f"]).max()


def figure(folder: Path, key: str) -> float:
    return json.loads((folder / "summary.json").read_text())[key]


def drifts(folder: Path) -> dict[str, float]:
    return {name: figure(folder, f"{name}_drift") for name in ("mass", "energy")}


def fit(folder: Path, start: float, end: float, options: str = "") -> dict[str, float]:
    found = json.loads(call(f"fit {folder} {options} --from {start} --to {end} --json", device=None))
    return {name: found[name] for name in ("frequency", "growth_rate")}


def sod_density(speed: NDArray[np.float64]) -> NDArray[np.float64]:
    """The exact density of Sod's problem for gamma = 3, at x/t = speed."""
    p = brentq(lambda p: np.sqrt(3) * (np.cbrt(p) - 1) + (p - 0.1) * np.sqrt(4 / (p + 0.05)), 0.1, 1)
    contact, shock = np.sqrt(3) * (1 - np.cbrt(p)), np.sqrt(0.8 * (20 * p + 1))
    fan = np.clip(0.5 - speed / np.sqrt(12), np.cbrt(p), 1)
    return np.select([speed < contact, speed < shock], [fan, 0.125 * (10 * p + 0.5) / (5 * p + 1)], 0.125)


def sod_error(folder: Path, kn: str) -> float:
    """The mean error of the density, whose peak is 1."""
    rows, rho = table(DATA / "sod_kn0.01.csv"), xr.load_dataset(folder / "snapshots/0003.nc").rho
    exact = rows["rho"] if kn == "0.01" else sod_density((rows["x"] - 0.5) / 0.12)
    return abs(np.interp(rows["x"], rho.x, rho) - exact).mean()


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
    for kn in ["0.01", "1e-5"]:
        folder = run(f"sod --kn {kn}")
        rho = xr.load_dataset(folder / "snapshots/0003.nc").rho
        report(f"sod, Kn = {kn}", mean=sod_error(folder, kn), least=rho.min().item(), greatest=rho.max().item())


def zoom(folder: Path, frame: str) -> Path:
    call(f"zoom {folder} {frame} -o {OUT}/zoom.nc")
    return OUT / "zoom.nc"


def zoom_f(folders: list[Path], frame: str) -> list[NDArray[np.float64]]:
    return [xr.load_dataset(zoom(folder, frame)).f.values for folder in folders]


def zooms() -> None:
    folder = run("landau --kn inf --grid 256")
    fine = run(
        "landau --kn inf --grid 512 --sample 2048 --dt 0.025 --remap-tol 1e-5 --snapshot-every inf", "fine", "cpu"
    )
    small = "--size 0.4,0.2 --pixels 32"
    for name, source in [("zoom", folder), ("zoom of the fine run", fine)]:
        report(name, f=f_error(zoom(source, f"--center 3,2 {small}"), "landau_kninf_zoom_t30.csv"))
    centres = [f"{x},{v}" for x in (0.5, 5, 9.5) for v in (-3, -2.2, -1, 0, 1.4, 2.6)]
    pairs = (zoom_f([folder, fine], f"--center {centre} {small}") for centre in centres)
    report("18 other frames", f=max(abs(found - expected).max() for found, expected in pairs))

    paper = "bump_on_tail --kn 1000 --snapshot-every 10"
    runs = [run(paper), run(f"{paper} --grid 1024 --sample 4096 --precision f64 --no-estimate", "fine", "cpu")]
    for height in (10, 2, 0.5, 0.1, 0.02, 0.005, 0.001):
        frame = f"--center 12.05,1.2291 --heights {height} --pixels 256"
        found, expected = (xr.load_dataset(zoom(folder, frame)) for folder in runs)
        error = abs(found.f.values - expected.f.values) / np.ptp(expected.f.values)
        estimate = found.attrs["error_estimate"]
        report(f"the paper's frame of height {height}", mean=error.mean(), estimate=estimate, greatest=error.max())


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


def faults() -> None:
    """Each figure is a share of the exact answer's peak."""
    rows, exact = table(known("wound_wave") / "diagnostics.csv"), np.pi * (0.01 / 24) ** 2 * (1 - 24.0**-2)
    peak = CubicSpline(rows["t"], rows["e_pot"])(np.linspace(1.99, 2.01, 201)).max()
    report("wound_wave", e_pot=abs(peak / exact - 1))
    rho = xr.load_dataset(known("free_streaming") / "fields.nc").rho
    report("free_streaming", rho=miss(rho, 1 + np.cos(2 * np.pi * rho.x) * np.exp(-2 * (np.pi * rho.t) ** 2) / 2))
    rows = table(run("linear_landau --t-end 110 --set collisions.dougherty.rate=0.11*exp(-t^2)") / "diagnostics.csv")
    report("a rate that is stiff for a moment", echo=rows["e_pot"][rows["t"] > 60].max() / rows["e_pot"].max())
    folder = run("landau --kn inf --t-end 25 --set collisions.krook.rate=1 --set collisions.krook.target=0")
    last = xr.load_dataset(folder / "snapshots/0003.nc")
    report("decay to nothing", sum_of_f=miss(last.f.integrate("v"), xr.full_like(last.rho, np.exp(-25))))
    f = xr.load_dataset(known("gas_and_beam", "--scheme adams") / "snapshots/0001.nc").f_free
    report(
        "gas_and_beam",
        f=miss(f, (1 + np.cos(f.x / 2 - f.v_free) / 2) * np.exp(-5 * (f.v_free - 1) ** 2) / np.sqrt(0.2 * np.pi)),
    )
    report("late_pulse", mass=abs(table(known("late_pulse") / "diagnostics.csv")["mass"][-1] / 2.0001 - 1))
    errors = []
    for file in sorted(known("flat_top").glob("snapshots/*.nc"))[1:]:
        now = xr.load_dataset(file)
        half, width = 1.5 * np.exp(-now.t), np.sqrt(1.5 * (1 - np.exp(-2 * now.t)))
        errors.append(miss(now.f, (erf((now.v + half) / width) - erf((now.v - half) / width)) / (4 * half)))
    report("flat_top", f=np.max(errors))


def miss(found: xr.DataArray, exact: xr.DataArray) -> float:
    return (abs(found - exact).max(skipna=False) / exact.max()).item()


def centre_error(folder: Path, reference: Path) -> float:
    """Of the potential at x = 0, at the worst time."""
    history, potential = table(reference), xr.load_dataset(folder / "fields.nc").potential
    centre = CubicSpline(potential.x, potential, axis=1)(0)
    return abs(CubicSpline(potential.t, centre)(history["t"]) - history["potential"]).max()


def steady_error(folder: Path, reference: Path) -> float:
    """Of the last potential, at the worst place."""
    steady, found = table(reference), xr.load_dataset(folder / "fields.nc").potential[-1]
    return abs(found.values - CubicSpline(steady["x"], steady["potential"])(found.x)).max()


def walls() -> None:
    def measured(name: str, measure: Callable[[Path], dict[str, float]] = lambda _: {}) -> None:
        folder = known(name)
        report(name, **measure(folder), estimate=figure(folder, "error_estimate"), **drifts(folder))

    def potentials(name: str, folder: Path) -> dict[str, float]:
        end = DATA / f"cases/{name}_end.csv"
        densities = {rho: mean_error(folder, end, rho) for rho in ("rho_electron", "rho_ion")}
        return {"potential": centre_error(folder, DATA / f"cases/{name}.csv"), **densities}

    def hot_wall(folder: Path) -> dict[str, float]:
        return {"rho": mean_error(folder, DATA / "cases/hot_wall.csv")}

    def empty_tube(folder: Path) -> dict[str, float]:
        rho = xr.load_dataset(folder / "fields.nc").rho.sel(t=slice(0.5, None))
        return {"rho": abs(rho - (1 - erf(rho.x / rho.t / np.sqrt(2))) / 2).max(skipna=False).item()}

    def ionisation(folder: Path) -> dict[str, float]:
        rho = xr.load_dataset(folder / "fields.nc").rho_electron
        return {"rho": abs(rho - 1.01 / (1 + 100 * np.exp(-0.505 * rho.t))).max(skipna=False).item()}

    def diode(folder: Path) -> dict[str, float]:
        charge, volts = 1.602177e-19, 93e3
        limit = 4 / 9 * 8.854188e-12 * np.sqrt(2 * charge * volts / (39 * 1.660539e-27)) * volts / 0.08**2
        return {"current": abs(charge * table(folder / "diagnostics.csv")["particle_flux_right_ion"][-1] / limit - 1)}

    def floating_wall(folder: Path) -> dict[str, float]:
        late = table(folder / "diagnostics.csv")[-250:]
        return {"current": abs(late["particle_flux_right_electron"] / late["particle_flux_right_ion"] - 1).max()}

    for name in ("sheath", "plates", "emitting_wall"):
        measured(name, partial(potentials, name))
    for measure in (hot_wall, empty_tube, ionisation, diode, floating_wall):
        measured(measure.__name__, measure)
    for name in ("rf_gap", "bare_ions", "si_sheath", "fed_walls"):
        measured(name)
    folder, steady = known("bohm_sheath"), table(DATA / "cases/bohm_sheath.csv")
    exact = CubicSpline(steady["x"], steady["potential"])
    call(f"zoom {folder} --center 19.5,3 --size 1,2 --pixels 256 -o {OUT}/zoom.nc")
    f = xr.load_dataset(OUT / "zoom.nc").f
    entering = np.exp(-((np.sqrt(np.maximum(f.v.values**2 + 2 * exact(f.x)[:, None], 0)) - 2) ** 2) / 0.08)
    zoom = abs(f * np.sqrt(0.08 * np.pi) - entering).max().item()
    report("bohm_sheath", potential=steady_error(folder, DATA / "cases/bohm_sheath.csv"), zoom=zoom)


def light() -> None:
    def errors(folder: Path, reference: Path) -> dict[str, float]:
        found, exact = table(folder / "diagnostics.csv"), table(reference)
        return {
            name: abs(make_interp_spline(found["t"], found[name], k=5)(exact["t"]) - exact[name]).max()
            / exact[name].max()
            for name in ("e_pot", "e_transverse", "e_magnetic")
        }

    def measured(name: str, folder: Path, **figures: float) -> None:
        report(name, **figures, estimate=figure(folder, "error_estimate"), **drifts(folder))

    for name in ("raman", "filamentation"):
        folder = known(name)
        measured(name, folder, **errors(folder, DATA / f"cases/{name}.csv"))
    for omega in (0.6, 0.8, 1, 1.3, 2):
        folder = run(f"{DATA}/cases/light_layer.toml --set w={omega}")
        rows, span = table(folder / "diagnostics.csv"), [100 - 4 * np.pi / omega, 100]
        came_in, through = (
            np.ptp(CubicSpline(rows["t"], rows[f"light_{way}"])(span)) for way in ("in_left", "out_right")
        )
        exact = 1 / (1 + (np.cosh(np.pi * np.sqrt(3) / 2) / np.sinh(np.pi * omega)) ** 2)
        measured(f"light_layer, w = {omega}", folder, exact=exact, error=through / came_in - exact)
    report("the built-in raman", **fit(run("raman"), 15, 60, "--mode 5"))
    fine = run("weibel --no-estimate --grid 128 --sample 256 --set streams=128 --dt 0.1", "fine", "cpu")
    folder = run("weibel")
    measured("weibel", folder, **fit(folder, 40, 80, "--field b_z"), **errors(folder, fine / "diagnostics.csv"))


def tolerances() -> None:
    problems = [(f"landau --kn {kn}", f"landau_kn{kn}") for kn in ("inf", "0.1")]
    problems += [("bump_on_tail", "bump_on_tail_kn100"), ("sod", "sod_kn0.01")]
    names = ("stiff_ripple", "dougherty_weak", "boltzmann_electrons", "light_electrons")
    problems += [(f"{DATA}/cases/{name}.toml", f"cases/{name}") for name in names]
    for case, stem in problems:
        for tol in (1e-3,) if case == "sod" else (1e-3, 1e-4):
            folder = run(f"{case} --tol {tol}")
            true = (mean_error if case == "sod" else relative_error)(folder, DATA / f"{stem}.csv")
            cost = 1 + figure(folder, "search_seconds") / figure(folder, "wall_seconds")
            report(f"{stem}, tol {tol:g}", error=true, estimate=figure(folder, "error_estimate"), cost=cost)


def true_error(reference: Path, folder: Path) -> float:
    """In the estimate's measure. The tables between walls have only the potential, so there it is of that."""
    rows = table(reference)
    if "e_pot" in rows.dtype.names:
        return relative_error(folder, reference)
    if "potential" in rows.dtype.names:
        error = centre_error if "t" in rows.dtype.names else steady_error
        return error(folder, reference) / abs(rows["potential"]).max()
    return mean_error(folder, reference) / rows["rho"].max()


def problems() -> dict[str, Callable[[Path], float]]:
    """Every case that has a table, with the true error of a run of it."""
    files = {f"landau --kn {kn}": DATA / f"landau_kn{kn}.csv" for kn in ("inf", "10", "1", "0.1")}
    files |= {f"bump_on_tail --kn {kn}": DATA / f"bump_on_tail_kn{kn}.csv" for kn in ("100", "1000")}
    files["landau --kn 1e-6"] = DATA / "landau_fluid_limit.csv"
    files |= {str(path): path.with_suffix(".csv") for path in sorted(DATA.glob("cases/*.toml"))}
    tabled = {case: partial(true_error, path) for case, path in files.items() if path.exists()}
    return tabled | {f"sod --kn {kn}": partial(sod_error, kn=kn) for kn in ("0.01", "1e-5")}


# How many times coarser than the defaults, in x, v and t.
COARSER = {"half": (2, 2, 2), "a quarter": (4, 4, 4), "in x": (4, 1, 1), "in v": (1, 4, 1), "in t": (1, 1, 4)}


def coarser(numerics: dict[str, str], factors: tuple[int, int, int]) -> str:
    def cells(key: str) -> str:
        sides = str(numerics[key]).split("x")
        return "x".join(str(max(8, int(side) // n)) for side, n in zip([sides[0], sides[-1]], factors, strict=False))

    step = (
        f"dt={numerics['dt'] * factors[2]}" if "dt" in numerics else f"cfl={numerics['cfl'] * factors[2] / factors[0]}"
    )
    return f"--grid {cells('grid')} --sample {cells('sample')} --set base={cells('base')} --set {step}"


def estimates() -> None:
    pairs: dict[str, list[tuple[float, float]]] = {name: [] for name in ["defaults", *COARSER]}
    for case, error_of in problems().items():
        for name, points in pairs.items():
            if name == "defaults":
                folder = run(case)
                numerics = tomllib.loads((folder / "case.toml").read_text())["numerics"]
            else:
                try:
                    folder = run(f"{case} {coarser(numerics, COARSER[name])}")
                except subprocess.CalledProcessError:
                    report(f"{Path(case).name}, {name}: refused, or blew up")
                    continue
            points.append((min(error_of(folder), 1), figure(folder, "error_estimate")))
            report(f"{Path(case).name}, {name}", error=points[-1][0], estimate=points[-1][1])
    errors, estimated = np.concatenate(list(pairs.values())).T
    ratios = estimated / errors
    report("estimate over error", runs=len(ratios), least=ratios[errors > 5e-4].min(), median=np.median(ratios))

    picture, axes = plt.subplots(figsize=(6.4, 5), layout="constrained")
    span = np.array([1e-7, 1.5])
    axes.fill_between(span, span / 2, 10 * span, color="0.92", label="half to ten times the error")
    axes.loglog(span, span, color="0.5", linewidth=0.8)
    for (name, points), marker in zip(pairs.items(), "os^<v>", strict=True):
        axes.loglog(*zip(*points, strict=True), marker, markersize=4, label=name)
    axes.set(xlim=span, ylim=span, xlabel="true error, over the peak", ylabel="error_estimate")
    axes.legend(loc="lower right")
    picture.savefig(OUT / "estimate.png", dpi=90)


for part in (tables, zooms, waves, models, faults, walls, light, tolerances, estimates):
    if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
        part()
