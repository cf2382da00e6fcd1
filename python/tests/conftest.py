import pytest


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def small():
    return {"grid": "32x64", "sample": (64, 128), "dt": 0.1, "t_end": 2, "snapshot_every": 1, "device": "cpu"}
