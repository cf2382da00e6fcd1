"""Sweeps in this process, on executors, and on a Dask cluster that loses a worker."""

import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import cmm_gpu


def test_a_sweep_has_its_keys_as_dimensions_skips_what_is_done_and_survives_a_failure(small):
    vary = {"kn": [1, np.inf], "e_field": [0, "if(t > 1.02, 400, 0)"]}
    with pytest.warns(cmm_gpu.ResultWarning) as caught:
        table = cmm_gpu.sweep("landau", vary, **small)
    assert sum("the run failed" in str(warning.message) for warning in caught) == 2
    assert table["e_pot"].dims == ("kn", "e_field", "t")
    assert table["status"].values.tolist() == [["finished", "failed"]] * 2 and "blew up" in str(table["error"][0, 1])
    alone = cmm_gpu.run("landau", kn="inf", e_field=0, **small).diagnostics
    assert np.array_equal(table["e_pot"].sel(kn=np.inf)[0], alone["e_pot"]) and table["e_pot"][:, 1].isnull().all()
    assert np.array_equal(table["error_estimate"].sel(kn=np.inf)[0], alone["error"])

    finished = Path(table["folder"][0, 0].item(), "summary.json")
    written = finished.stat().st_mtime_ns
    assert cmm_gpu.sweep("landau", {**vary, "e_field": [0]}, **small)["status"].values.tolist() == [["finished"]] * 2
    assert finished.stat().st_mtime_ns == written


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executors_take_a_lambda_even_after_this_process_has_run(kind, small):
    case = cmm_gpu.Case("landau", f=lambda x, v: (1 + np.cos(x / 2) / 2) * np.exp(-v * v / 2) / np.sqrt(2 * np.pi))
    expected = cmm_gpu.sweep(case, {"kn": [1, 10]}, out="serial", **small)
    with kind(2) as executor:
        assert cmm_gpu.sweep(case, {"kn": [1, 10]}, executor=executor, **small)["e_pot"].equals(expected["e_pot"])


def test_a_dask_cluster_finishes_though_a_worker_is_killed_in_mid_run(small):
    long = {**small, "grid": 64, "sample": 128, "t_end": 400, "snapshot_every": 20}
    vary, rows_at_kill = {"kn": [1, 2]}, []
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=True, dashboard_address=None, host="127.0.0.1")
    with cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill():
            tables = [Path(f"runs/landau-sweep/kn={kn}/diagnostics.csv") for kn in vary["kn"]]
            while not all(table.exists() and table.stat().st_size > 50_000 for table in tables):
                time.sleep(0.005)
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            rows_at_kill.extend(table.read_text().count("\n") for table in tables)

        threading.Thread(target=kill, daemon=True).start()
        table = cmm_gpu.sweep("landau", vary, executor=client, **long)
        assert victim not in client.run(os.getpid).values()
    assert len(rows_at_kill) == 2 and max(rows_at_kill) < 4000
    assert table["e_pot"].equals(cmm_gpu.sweep("landau", vary, out="serial", **long)["e_pot"])


def test_ctrl_c_stops_the_runs_that_are_side_by_side_at_checkpoints_and_begins_no_more(small):
    tables = [Path(f"out/kn={kn}/diagnostics.csv") for kn in (1, 2)]

    def interrupt():
        while not all(table.exists() and table.stat().st_size > 100_000 for table in tables):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    endless = {**small, "t_end": 1e5, "snapshot_every": 20, "f": "maxwellian(1, 0, 1)"}
    with pytest.raises(KeyboardInterrupt):
        cmm_gpu.sweep("landau", {"kn": [1, 2, 3]}, out="out", jobs=2, **endless)
    assert [cmm_gpu.open(table.parent).summary["status"] for table in tables] == ["interrupted"] * 2
    assert not Path("out/kn=3").exists()


def test_a_refusal_names_the_run_at_fault():
    with pytest.raises(ValueError, match=r"(?s)SI units.*run with alpha=1e\+?30"):
        cmm_gpu.sweep("landau", {"alpha": [0.1, 1e30]}, out="out")
