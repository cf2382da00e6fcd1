"""Runs from Python: their numbers, their inputs, and their manners."""

import math
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import cmm_gpu

ROOT = Path(__file__).parents[2]


def landau(x, v):
    return (1 + np.cos(x / 2) / 2) * np.exp(-v * v / 2) / np.sqrt(2 * np.pi)


def test_the_main_job_is_the_commands_bit_for_bit():
    line = "--case bump_on_tail --grid 256 --sample 1024 --device cpu --out command --quiet"
    subprocess.run([Path(sys.executable).with_name("cmm-gpu"), *line.split()], check=True)
    run = cmm_gpu.run("bump_on_tail", grid=256, sample=1024, device="cpu")
    for name in ["diagnostics.csv", "fields.nc", "snapshots/0005.nc", "f_0005.png"]:
        assert (run.folder / name).read_bytes() == Path("command", name).read_bytes(), name
    assert run.folder == Path("runs/bump_on_tail").absolute()


def test_results_are_labelled_arrays_that_agree_with_each_other(small):
    run = pickle.loads(pickle.dumps(cmm_gpu.run("landau", kn=np.float64(10), **small)))
    f, e_field = run.snapshots["f"], run.fields["e_field"]
    assert (f.dims, f.shape, e_field.dims, run.times) == (("t", "x", "v"), (3, 64, 128), ("t", "x"), [0, 1, 2])
    assert abs(f[0] - landau(f["x"], f["v"])).max(skipna=False) < 1e-7
    assert abs(2 * np.pi * (e_field**2).mean("x") - run.diagnostics["e_pot"]).max(skipna=False) < 1e-5
    for data in (run.snapshots, run.fields, run.diagnostics):
        assert all(variable.attrs["long_name"] for variable in data.variables.values())
    point = f.sel(t=1)[20, 70]
    zoom = cmm_gpu.open(run.folder).zoom(center=(point["x"], point["v"]), size=(2, 2), pixels=(5, 3), time=1)
    assert zoom.shape == (5, 3) and abs(float(zoom[2, 1]) - float(point)) < 1e-6


def test_a_run_and_a_simulation_have_their_error_estimate(small):
    run = cmm_gpu.run("landau", **small)
    table = np.genfromtxt(ROOT / "tests/data/landau_kn1.csv", delimiter=",", names=True)["e_pot"][:21]
    error = float(abs(run.diagnostics["e_pot"] - table).max(skipna=False)) / table[0]
    assert error / 2 < run.error_estimate == run.diagnostics["error"][-1] < 1e-3 and run.holds_until == 2
    simulation = cmm_gpu.Simulation("landau", **small)
    assert list(simulation)[-1].error == simulation.error_estimate == run.error_estimate
    plain = cmm_gpu.run("landau", estimate=False, **small)
    assert (plain.error_estimate, plain.holds_until) == (None, None) and "error" not in plain.diagnostics


def test_each_quantity_has_an_error_and_can_be_watched(small):
    run = cmm_gpu.run("landau", **small)
    assert {"e_pot", "e_kin", "rho", "u", "temperature", "heat_flux", "f"} <= run.errors.keys()
    fine = cmm_gpu.run("landau", **{**small, "grid": "128x256", "sample": (64, 512), "dt": 0.025}, out="fine")
    exact = fine.snapshots["temperature"]
    error = float(abs(run.snapshots["temperature"] - exact).mean("x").max() / (exact.max() - exact.min()))
    assert error / 2 < run.errors["temperature"] < 1e-2
    simulation = cmm_gpu.Simulation("landau", **small)
    list(simulation)
    assert simulation.errors["temperature"] == run.errors["temperature"]
    tol = run.errors["heat_flux"] / 2
    assert cmm_gpu.run("landau", **small, tol=tol, watch=["heat_flux"], out="watched").errors["heat_flux"] < tol
    with pytest.raises(ValueError, match="heat_flux"):
        cmm_gpu.run("landau", watch=["heatflux"])


def test_a_zoom_has_its_error_and_warns_when_it_is_too_deep(small):
    frame = {"center": (3, 1), "size": (2, 1), "pixels": (24, 16)}
    run = cmm_gpu.run("landau", **{**small, "grid": "64x128", "sample": (128, 256)})
    fine = cmm_gpu.run("landau", **{**small, "grid": "256x512", "sample": (512, 1024), "dt": 0.025}, out="fine")
    zoom, exact = run.zoom(**frame), fine.zoom(**frame).values
    error = abs(zoom.values - exact).mean() / np.ptp(exact)
    # So smooth a flow converges far faster than the estimate counts on, which is 20 times the error here.
    assert error / 2 < zoom.attrs["error_estimate"] < 30 * error
    assert zoom["f_error"].dims == zoom.dims
    assert float(zoom["f_error"].mean()) / np.ptp(zoom.values) == pytest.approx(zoom.attrs["error_estimate"], rel=1e-3)
    with pytest.warns(cmm_gpu.ResultWarning, match="too deep"):
        run.zoom(center=(3, 1), size=(1e-6, 1e-6), pixels=16)
    alone = cmm_gpu.run("landau", estimate=False, out="alone", **small)
    assert "f_error" not in alone.zoom(**frame).coords and "error_estimate" not in alone.zoom(**frame).attrs


def test_snapshots_are_read_only_when_they_are_used(small):
    run = cmm_gpu.run("landau", **small)
    f = run.snapshots["f"]
    (run.folder / "snapshots/0001.nc").unlink()
    assert float(f.isel(t=-1).max()) > 0.3
    with pytest.raises(FileNotFoundError):
        f.load()


X, V = np.linspace(0, 4 * np.pi, 128, endpoint=False), np.linspace(-8, 8, 256, endpoint=False)


@pytest.mark.parametrize(
    "f",
    [
        landau,
        lambda x, v: (1 + math.cos(x / 2) / 2) * math.exp(-v * v / 2) / math.sqrt(math.tau),
        landau(X[:, None], V),
        xr.DataArray(landau(X, V[:, None]), {"v": V, "x": X}, ("v", "x")),
    ],
    ids=["function", "scalar function", "array", "DataArray"],
)
def test_every_kind_of_f0_gives_the_formulas_result(f, small):
    domain = {"x": [0, 4 * np.pi], "v": (-8, 8)}
    case = cmm_gpu.Case({"kn": 1, "domain": domain, "initial": {"f": f}, "numerics": {"t_end": 1, "grid": 64}})
    expected = cmm_gpu.run("landau", **small, **{"domain.v": [-8, 8]}).diagnostics["e_pot"]
    found = cmm_gpu.run(pickle.loads(pickle.dumps(case)), **small)
    assert abs(found.diagnostics["e_pot"] - expected).max(skipna=False) < 1e-5
    assert cmm_gpu.resume(found.folder, t_end=3).times == [0, 1, 2, 3]


def test_a_function_gets_the_grid_that_its_waves_need_and_may_be_one_species():
    ions = {"name": "ion", "charge": 1, "mass": 100, "v": [-1, 1], "initial": {"f": "maxwellian(1, 0, 0.01)"}}
    electrons = {"name": "e", "charge": -1, "mass": 1, "v": [-7, 7], "initial": {"f": landau}}
    case = cmm_gpu.Case({"domain": {"x": [0, 160 * np.pi]}, "species": [ions, electrons], "numerics": {"t_end": 1}})
    assert 'grid = "512x256"' in case.to_toml()
    state = cmm_gpu.Simulation(case, device="cpu").state
    assert abs(state.rho_e - 1 - np.cos(state.fields["x"] / 2) / 2).max(skipna=False) < 1e-5


def test_a_simulation_gives_the_runs_numbers_and_writes_nothing(small):
    simulation = cmm_gpu.Simulation("landau", **small)
    states = [simulation.state, *simulation]
    assert not os.listdir()
    run = cmm_gpu.run("landau", **small)
    assert [state.e_pot for state in states] == list(run.diagnostics["e_pot"].values)
    assert np.array_equal(states[10]["e_field"], run.fields["e_field"].sel(t=1))
    assert states[-1].zoom(pixels=8).equals(run.zoom(pixels=8))
    with pytest.raises(ValueError, match="gone on"):
        states[0].zoom()


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda: cmm_gpu.run("landua"), "did you mean `landau`"),
        (lambda: cmm_gpu.run("landau", alhpa=1), "did you mean `alpha`"),
        (lambda: cmm_gpu.run("landau", dt=-1), "must be positive"),
        (lambda: cmm_gpu.run("landau", dt=None), "must be a number"),
        (lambda: cmm_gpu.run("landau", device="abacus"), "no device"),
        (lambda: cmm_gpu.run("landau", f=lambda x, v: 1j * x), "real numbers"),
        (lambda: cmm_gpu.run("landau", f=lambda x, v: x * np.nan), "NaN"),
        (lambda: cmm_gpu.run("landau", f=landau(X, V[:, None])), "transposed"),
        (lambda: cmm_gpu.run("landau", f=xr.DataArray(np.ones((8, 8)))), "dimensions x and v"),
        (lambda: cmm_gpu.Case({"drive": {"e_field": np.sin}}), "only `initial.f`"),
        (lambda: cmm_gpu.Case({"domain": {"x": [0, 1]}}), "domain.v"),
        (lambda: cmm_gpu.open("nowhere"), "not a run's folder"),
        (lambda: cmm_gpu.Simulation("landau").zoom(pixels=-3), "whole number"),
        (lambda: cmm_gpu.sweep("landau", {"kn": 1}), "list of different values"),
        (lambda: cmm_gpu.sweep("landau", {"kn": [1]}, jobs=0), "jobs is a whole number"),
        (lambda: cmm_gpu.sweep("landau", {"kn": [1, -1]}), "must be positive"),
    ],
)
def test_bad_input_is_a_value_error_before_any_file_is_made(call, phrase):
    with pytest.raises(ValueError, match=re.escape(phrase)):
        call()
    assert not os.listdir()


def test_doubts_are_warnings_at_the_callers_line_and_failures_are_runtime_errors(small):
    with pytest.warns(cmm_gpu.ResultWarning, match="use --dt") as caught:
        cmm_gpu.run("landau", estimate=False, **{**small, "dt": 0.9})
    assert caught[0].filename == __file__
    with pytest.raises(RuntimeError, match="blew up"), pytest.warns(cmm_gpu.ResultWarning):
        cmm_gpu.run("landau", e_field="if(t > 1.02, 400, 0)", estimate=False, **{**small, "dt": 0.5})


@pytest.fixture
def ctrl_c_raises():
    """A shell's background job starts with SIGINT ignored, and Python then leaves it so."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send a process its own Ctrl-C")
@pytest.mark.usefixtures("ctrl_c_raises")
# Over thousands of steps the temperature of its equilibrium drifts by 1e-5, which is all that it varies by.
@pytest.mark.filterwarnings("ignore:.*over 1 % in temperature:cmm_gpu.ResultWarning")
def test_other_threads_run_meanwhile_and_ctrl_c_stops_at_a_checkpoint(small, capsys):
    table = Path("run/diagnostics.csv")

    def interrupt():
        while not table.exists() or table.stat().st_size < 400_000:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    endless = {**small, "t_end": 1e5, "snapshot_every": 20, "f": "maxwellian(1, 0, 1)"}
    with pytest.raises(KeyboardInterrupt, match="resume"):
        cmm_gpu.run("landau", out="run", progress=True, plots=False, **endless)
    assert "of 1e+05" in capsys.readouterr().err
    stopped = cmm_gpu.open("run").summary
    assert stopped["status"] == "interrupted"
    assert cmm_gpu.resume("run", t_end=math.ceil(stopped["t"]) + 1).summary["steps"] > stopped["steps"]
    # The host's own handler is still the one in charge.
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_the_example_finds_the_growth_rate_of_theory():
    printed = subprocess.run([sys.executable, ROOT / "examples/two_stream.py"], check=True, capture_output=True)
    measured, theory = map(float, re.findall(rb"0\.\d{4}", printed.stdout)[:2])
    assert theory == 0.2845 and abs(measured / theory - 1) < 0.01
    assert Path("runs/beams/example.png").stat().st_size > 50_000


def test_light_and_streams_reach_python(tmp_path):
    settings = {"streams": 4, "grid": "16x32", "sample": "32x64", "t_end": 12, "seed": 0.01, "estimate": False}
    run = cmm_gpu.run("weibel", out=tmp_path / "run", device="cpu", plots=False, **settings)
    *_, last = cmm_gpu.Simulation("weibel", device="cpu", **settings)
    assert last.e_magnetic == run.diagnostics["e_magnetic"][-1]
    assert run.diagnostics["e_kin_y"].attrs["long_name"] == "kinetic energy in y"
    b_z = run.fields["b_z"].isel(t=-1)
    np.testing.assert_array_equal(last["b_z"], b_z)
    np.testing.assert_allclose(0.5 * (b_z**2).mean() * 2 * np.pi / 1.5, last.e_magnetic, rtol=1e-6)
    np.testing.assert_allclose(run.zoom(pixels=64), last.zoom(pixels=64), atol=1e-5)
    np.testing.assert_allclose(run.zoom(pixels=64).integrate("v").mean(), 1, rtol=1e-4)


def test_the_tutorial_runs_and_prints_what_it_quotes():
    page, path = ROOT / "docs/tutorial.md", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, ROOT / "scripts/check_docs.py", page]
    printed = subprocess.run(command, check=True, capture_output=True, env={**os.environ, "PATH": path}).stdout.decode()
    assert "theory: 0.9935+0.1716j" in printed and Path("beam.png").exists()
    assert "error estimate: 1.2e-3 of the peak of e_pot" in printed


def test_a_dry_run_foresees_the_steps_and_writes_nothing(tmp_path):
    outlook = cmm_gpu.dry_run("landau", t_end=2, device="cpu")
    assert not list(tmp_path.iterdir())
    assert outlook.is_settled and outlook.settings.startswith("--grid ") and outlook.precision == "f32"
    assert outlook.steps == cmm_gpu.run("landau", t_end=2, device="cpu", plots=False).summary["steps"]
    assert 0 < outlook.seconds and 1e5 < outlook.disk_bytes < outlook.memory_bytes
    with pytest.raises(ValueError, match="t_end"):
        cmm_gpu.dry_run("landau", t_end=-1)


@pytest.mark.parametrize("over", [None, 1])
def test_a_function_that_normalises_itself_is_given_the_whole_table(over):
    def f(x, v):
        bell = np.exp(-v * v / 2) * (1 + (over is None) * np.cos(x / 2) / 2)
        return bell / (bell.mean(axis=over, keepdims=True) * v.shape[1] * (v[0, 1] - v[0, 0]))

    settings = {"grid": 64, "sample": 1024, "estimate": False, "device": "cpu"}
    assert cmm_gpu.Simulation("landau", f=f, **settings).state.mass == pytest.approx(4 * np.pi, rel=1e-5)


def test_a_real_gas_gives_its_temperatures_and_stops_once_it_is_steady():
    settings = {"degrees_of_freedom": 3, "prandtl": "2/3", "grid": "16x64", "sample": 64, "dt": 0.02, "t_end": 100}
    settings["snapshot_every"] = math.inf
    run = cmm_gpu.run("heat_flow", until_steady=1e-3, device="cpu", plots=False, **settings)
    last = run.fields.isel(t=-1)
    assert abs((last.temperature_x + 2 * last.temperature_perp) / 3 - last.temperature).max() < 1e-4
    *_, state = cmm_gpu.Simulation("heat_flow", until_steady=1e-3, device="cpu", **settings)
    assert state.t < 20 and state.t == pytest.approx(float(last.t), abs=0.1)
    assert abs(state["temperature_perp"] - last.temperature_perp).max() < 1e-3
    assert state.t + 1 < cmm_gpu.resume(run.folder, until_steady=1e-5, plots=False).times[-1] < 100
