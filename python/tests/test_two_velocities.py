"""Two velocities from Python: planes, the whole f, and starting from arrays."""

import numpy as np
import pytest

import cmm_gpu

SMALL = {"grid": "12x16x40x48", "dt": 0.1, "t_end": 1, "device": "cpu", "field.b_z": 0.5}


def crossed(x, y, vx, vy):
    ripple = 1 + 0.2 * np.cos(0.4 * x) + 0.3 * np.sin(0.5 * y) + 0.1 * np.cos(0.4 * x + 0.5 * y)
    return ripple * np.exp(-(vx * vx + vy * vy) / 2) / (2 * np.pi)


def test_any_plane_and_the_whole_f_are_labelled_and_agree():
    run = cmm_gpu.run("crossed_waves", **SMALL)
    start = run.zoom(pixels=(6, 5), time=0, axes=("vy", "x"), at={"y": 3, "vx": 0.5})
    assert (start.dims, start.shape, start["y"].item()) == (("vy", "x"), (6, 5), 3)
    assert abs(start - crossed(start["x"], 3, 0.5, start["vy"])).max(skipna=False) < 1e-7

    f, last = run.distribution(), run.snapshots.isel(t=-1)
    assert (f.dims, f.shape, run.fields["p_xy"].dims) == (("x", "y", "vx", "vy"), (12, 16, 40, 48), ("t", "x", "y"))
    assert abs(f.integrate(["vx", "vy"]) - last["rho"]).max(skipna=False) < 1e-4
    assert abs(f.sum(["x", "vx"]) * (5 * np.pi / 12) * (14 / 40) - last["f_y_vy"]).max(skipna=False) < 1e-3
    node = f[3, 5, 22, 21]
    point = run.zoom((node["x"], node["vx"]), (1, 1), 3, at={"y": node["y"], "vy": node["vy"]})[1, 1]
    assert 0 < abs(point.item() - node.item()) < 2e-5 and point["f_error"].item() < 1e-3
    assert run.plot_f(axes="vx,vy", pixels=64).png.startswith(b"\x89PNG")


def test_a_simulation_is_its_run():
    run = cmm_gpu.run("crossed_waves", plots=False, **SMALL)
    simulation = cmm_gpu.Simulation("crossed_waves", **SMALL)
    *_, state = simulation
    assert (state.potential == run.fields["potential"][-1]).all()
    assert (simulation.distribution() == run.distribution()).all()
    plane = {"pixels": 8, "axes": ("x", "y"), "at": {"vx": 1}}
    assert abs(simulation.zoom(**plane) - run.zoom(**plane)).max(skipna=False) < 1e-7


def test_a_function_an_array_and_a_data_array_start_the_same_run():
    def e_pot(**start):
        return cmm_gpu.run("crossed_waves", plots=False, **SMALL, **start).diagnostics["e_pot"]

    expected, f = e_pot(), cmm_gpu.Simulation("crossed_waves", **SMALL).distribution()
    for start in [crossed, f.values, f.transpose("vy", "x", "vx", "y")]:
        assert abs(e_pot(f=start) - expected).max(skipna=False) < 1e-4 * expected.max()


def test_a_fit_takes_a_pair_and_lists_its_waves():
    run = cmm_gpu.run("bernstein", t_end=100, grid="16x64x64", estimate=False, plots=False, device="cpu")
    frequencies = [frequency for frequency, _, _ in run.fit((1, 0)).waves]
    assert frequencies[1:4] == pytest.approx([0.55419, 1.08881, 1.58999], abs=1e-3)
    for wrong in [lambda: run.fit((1, 1)), lambda: run.zoom(axes=("x", "y")), lambda: run.zoom(at=3)]:
        with pytest.raises(ValueError, match=r"no y|is a dict"):
            wrong()


def test_a_file_whose_axes_could_be_misread_is_refused_and_a_sharp_edge_is_not():
    f = cmm_gpu.Simulation("crossed_waves", **SMALL).distribution().drop_vars("t")
    f.rename(vx="v_y", vy="v_x").to_netcdf("names.nc", engine="scipy")
    np.savez("other.npz", f=f.values, v_x=f["vx"].values, v_y=f["vy"].values)
    np.save("transposed.npy", f.values.T)
    for name, cause in [("names.nc", "rename them"), ("other.npz", "`v_x`"), ("transposed.npy", "looks transposed")]:
        with pytest.raises(ValueError, match=cause):
            cmm_gpu.Case("crossed_waves", **{"initial.file": name})
    bag = (f > 0.02 * f.max()).astype(float)
    simulation = cmm_gpu.Simulation("crossed_waves", f=bag / bag.mean() / 196, estimate=False, **SMALL)
    assert simulation.state.mass == pytest.approx(20 * np.pi**2, rel=1e-5)


GAS = {"domain.x": [0, "2*pi"], "t_end": 0.01, "device": "cpu", "estimate": False}


@pytest.mark.parametrize("k", [12, 20, 31, 64])
def test_a_function_is_tabulated_as_finely_as_its_waves_need(k):
    def f(vx, vy, x):
        return (1 + 0.1 * np.cos(k * x)) * np.exp(-(vx * vx + vy * vy) / 2) / (2 * np.pi)

    assert cmm_gpu.Simulation("bernstein", f=f, **GAS).state.e_pot == pytest.approx(0.005 * np.pi / k**2, rel=3e-4)


def test_a_function_that_no_table_follows_warns_and_a_wrong_one_is_refused():
    with pytest.warns(cmm_gpu.ResultWarning, match="along y"):
        cmm_gpu.Case("crossed_waves", f=lambda x, y, vx, vy: crossed(x, 1000 * y, vx, vy))
    with pytest.raises(TypeError, match=r"must take \(x, y, vx, vy\)"):
        cmm_gpu.Case("crossed_waves", f=lambda x, v: x)
    x, v = np.linspace(0, 2 * np.pi, 32, endpoint=False), np.linspace(-7, 7, 32, endpoint=False)
    _, vx, vy = np.meshgrid(x, v, v)
    with pytest.raises(ValueError, match="looks transposed"):
        cmm_gpu.Case("bernstein", f=np.exp(-(vx * vx + vy * vy) / 2))
