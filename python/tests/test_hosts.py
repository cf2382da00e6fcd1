"""Runs among a Python process's habits: its working folder, pickles, forks, stderr and notebooks."""

import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cmm_gpu

COMMAND = Path(sys.executable).with_name("cmm-gpu")
ADAPTER = os.environ.get("CMM_GPU_TEST_DEVICE", "software")
INITIAL = Path(__file__).parents[2] / "tests/data/initial"


def command(line, **options):
    return subprocess.run([COMMAND, *line.split()], check=True, capture_output=True, text=True, **options)


def test_a_run_is_found_from_any_working_folder(small):
    expected = cmm_gpu.run("landau", out="run", **small).zoom(pixels=8)
    runs = [cmm_gpu.run("landau", **small), cmm_gpu.open("run", "cpu"), cmm_gpu.resume("run", device="cpu")]
    os.chdir("runs")
    for run in runs:
        assert run.zoom(pixels=8).equals(expected) and run.snapshots["f"][-1].max() > 0.3 and run.plot_energy().png


@pytest.mark.parametrize("source", ["file", "dict", "keyword"])
def test_a_case_and_its_pickle_hold_its_text_and_its_initial_data(source, small):
    os.mkdir("home")
    shutil.copy(INITIAL / "xarray.nc", "home/f0.nc")
    Path("home/mine.toml").write_text(
        "domain = {x = [0, '4*pi'], v = [-8, 8]}\ninitial.file = 'f0.nc'\nnumerics.t_end = 1"
    )
    plain = {"domain": {"x": [0, "4*pi"], "v": [-8, 8]}, "initial": {"file": "home/f0.nc"}, "numerics": {"t_end": 1}}
    case = {
        "file": lambda: cmm_gpu.Case("home/mine.toml"),
        "dict": lambda: cmm_gpu.Case(plain),
        "keyword": lambda: cmm_gpu.Case("landau", **{"initial.file": Path("home/f0.nc")}),
    }[source]()
    expected = cmm_gpu.Simulation(case, **small).step().e_pot
    Path("home/mine.toml").write_text("another text")
    Path("home/f0.nc").write_text("other data")
    with pytest.raises(ValueError, match="no header"):
        cmm_gpu.Case(case, **{"initial.file": "home/f0.nc"})
    pickled = pickle.dumps(case)
    shutil.rmtree("home")
    for held in (case, pickle.loads(pickled), pickle.loads(pickle.dumps(pickle.loads(pickled)))):
        assert held.to_toml() == case.to_toml() and cmm_gpu.Simulation(held, **small).step().e_pot == expected
    assert (cmm_gpu.run(held, **small).folder / "initial.nc").read_bytes() == (INITIAL / "xarray.nc").read_bytes()


def in_fork(work):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def report():
        try:
            theirs.send(work())
        except RuntimeError as error:
            theirs.send(str(error))

    child = context.Process(target=report)
    child.start()
    try:
        assert ours.poll(120), "the child hangs"
        return ours.recv()
    finally:
        child.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks a process that has threads")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_in_the_child_of_a_fork_things_work_or_name_the_cure(small):
    simulation = cmm_gpu.Simulation("landau", **small)
    simulation.step()
    assert in_fork(lambda: [state.e_pot for state in simulation]) == [state.e_pot for state in simulation]

    held = [cmm_gpu.Simulation("landau", **{**small, "device": ADAPTER})]
    message = in_fork(lambda: held[0].step())
    assert "`fork`" in message and "spawn" in message
    assert in_fork(held.clear) is None and held[0].step().t == 0.1

    run = cmm_gpu.open(cmm_gpu.run("landau", **small).folder, ADAPTER)
    assert run.zoom(pixels=8).equals(in_fork(lambda: run.zoom(pixels=8)))


def test_snapshots_can_be_changed_in_memory(small):
    run = cmm_gpu.run("landau", **small)
    run.snapshots["f"][0] = 0
    changed, stored = run.snapshots["f"], cmm_gpu.open(run.folder).snapshots["f"]
    assert (changed[0] == 0).all() and changed[1:].equals(stored[1:]) and stored[0].max() > 0.5


@pytest.mark.parametrize("variables", [{}, {"XDG_RUNTIME_DIR": ""}, {"DRI_PRIME": "1"}])
def test_the_drivers_print_nothing(variables):
    bare = {name: value for name, value in os.environ.items() if name not in ("XDG_RUNTIME_DIR", "NODEVICE_SELECT")}
    code = f"import cmm_gpu; cmm_gpu.Simulation('landau', grid=32, sample=64, device='{ADAPTER}')"
    package = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, env=bare | variables)
    assert (package.stderr, command("devices", env=bare | variables).stderr) == (b"", "")


def test_a_notebook_gets_tables_in_which_text_stays_text(small):
    case = cmm_gpu.Case("ion_acoustic", name="<b>mine</b>")
    assert all(
        words in case._repr_html_() for words in ["&lt;b&gt;mine", "Vlasov–Poisson", "charge -1, mass 1,", "ion"]
    )
    with pytest.warns(cmm_gpu.ResultWarning):
        run = cmm_gpu.run("landau", name="<b>", **{**small, "domain.v": [-4, 4]})
    shown = run._repr_html_()
    assert all(words in shown for words in ["finished at t = 2", f"{run.error_estimate:.1e}", "widen", "map 32x64"])
    assert "<b>" not in shown + case._repr_html_()


def test_pictures_and_fits_are_the_commands(small):
    settings = {**small, "t_end": 20, "snapshot_every": 10, "alpha": 0.01, "kn": "inf", "grid": "32x128"}
    drawn, run = (cmm_gpu.run("landau", plots=plots, **settings) for plots in (True, False))
    for name in ("energy", "moments", "fields"):
        assert getattr(run, f"plot_{name}")()._repr_png_() == (drawn.folder / f"{name}.png").read_bytes()
    command(f"zoom {run.folder} --center 3,2 --size 1,0.5 --levels 2 --time 10 --show delta --device cpu -o zoom.png")
    run.plot_f((3, 2), (1, 0.5), levels=2, time=10, show="delta").save("own.png")
    assert Path("own.png").read_bytes() == Path("zoom.png").read_bytes()

    fit = run.fit(start=5)
    np.testing.assert_allclose([fit.frequency, fit.growth_rate], [1.41566, -0.15336], rtol=5e-3)
    command(f"fit {run.folder} --from 5 -o fit.png")
    assert (fit.start, fit.end, fit._repr_png_()) == (5, 20, Path("fit.png").read_bytes())
    with pytest.warns(cmm_gpu.ResultWarning) as caught:
        run.fit(4)
    assert "round-off" in str(caught[0].message) and caught[0].filename == __file__

    mistakes = [
        (lambda: run.fit(0), "positive whole number"),
        (lambda: run.fit(field="e_y"), "has no e_y"),
        (lambda: run.fit(start=float("nan")), "within the run"),
        (lambda: run.plot_f(show="lgo"), "did you mean `log`"),
        (lambda: run.plot_f(levels=3), "needs size"),
        (lambda: run.plot_f(range=(1, 0)), "the first is the lower"),
        (lambda: run.plot_f(center=3), "pair of numbers"),
        (lambda: fit.picture.save("fit.pdf"), "end the name"),
    ]
    for call, phrase in mistakes:
        with pytest.raises(ValueError, match=phrase):
            call()


@pytest.mark.parametrize("sample", ["16x8192", "16384x64"])
def test_a_function_is_tabulated_for_the_finest_sampling_grids(sample):
    settings = {"grid": "16x64", "sample": sample, "t_end": 0.1, "kn": "inf", "estimate": False, "device": "cpu"}
    run = cmm_gpu.run("landau", f=lambda x, v: np.exp(-v * v / 2) / np.sqrt(2 * np.pi), plots=False, **settings)
    np.testing.assert_allclose(run.diagnostics["e_kin"][0], 2 * np.pi, rtol=1e-5)
