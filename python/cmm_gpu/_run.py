"""Runs on disk: making them, going on with them, and reading them."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from . import _arrays, _native
from ._case import Case, CaseLike, setting_text
from ._job import Job, ResultWarning


class Run:
    """A run's folder. Each Dataset is read when it is first used."""

    def __init__(self, folder: str | os.PathLike[str], device: str | int = "auto") -> None:
        self.folder = Path(folder).absolute()
        self._device = str(device)
        self._stored = _native.Stored(folder, self._device)

    def __repr__(self) -> str:
        return f"<cmm_gpu.Run {self.folder}, to t = {self.times[-1]:g}>"

    def __reduce__(self) -> tuple[type[Run], tuple[Path, str]]:
        return Run, (self.folder, self._device)

    @property
    def times(self) -> list[float]:
        """The times that can be zoomed."""
        return self._stored.times()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """summary.json: the status, the drifts and the warnings."""
        return dict(json.loads((self.folder / "summary.json").read_text(encoding="utf-8")))

    @property
    def error_estimate(self) -> float | None:
        """The estimated error, over the peak, of what `summary["error_measure"]` names. None without a twin."""
        return self.summary.get("error_estimate")

    @property
    def holds_until(self) -> float | None:
        """The time up to which that error is under `tol`, or else 1 %."""
        return self.summary.get("holds_until")

    @cached_property
    def diagnostics(self) -> xr.Dataset:
        """The integrals, such as `e_pot`, at every step."""
        return _arrays.read_diagnostics(self.folder)

    @cached_property
    def fields(self) -> xr.Dataset:
        """The field, the potential and the moments, over (t, x)."""
        if not (self.folder / "fields.nc").exists():
            raise ValueError(f"{self.folder} has no fields.nc: use `snapshots`, or run its case.toml again")
        return xr.load_dataset(self.folder / "fields.nc", engine="scipy")

    @cached_property
    def snapshots(self) -> xr.Dataset:
        """f over (t, x, v), with its moments and field. Only the times that are used are read."""
        return _arrays.read_snapshots(self.folder)

    def zoom(
        self,
        center: Sequence[float] | None = None,
        size: Sequence[float] | None = None,
        pixels: int | Sequence[int] = 512,
        *,
        time: float | None = None,
        species: str | None = None,
    ) -> xr.DataArray:
        """f over (x, v) on any window, however small, through the whole chain.

        The defaults are the whole domain, the last snapshot and the first species.
        """
        frame = _arrays.frame(self._stored.case(), species, center, size, pixels)
        t, is_pruned, arrays = self._stored.sample(time, species, frame)
        if is_pruned:
            message = (
                f"`chain_depth` has taken the maps of t = {t:g}, so the zoom shows no more than its snapshot holds"
            )
            warnings.warn(message, ResultWarning, stacklevel=2)
        return _arrays.window(t, arrays)


def run(
    case: CaseLike,
    /,
    *,
    out: str | os.PathLike[str] | None = None,
    device: str | int = "auto",
    overwrite: bool = False,
    plots: bool = True,
    progress: bool | None = None,
    checkpoint_every: float = 120,
    **settings: Any,
) -> Run:
    """Run a case, as the command does. Other keywords change the case, as `--set` does.

    `out` is the run's folder, by default a fresh runs/<case>[-N]. A progress bar shows in terminals and notebooks,
    unless `progress` says otherwise. Ctrl-C stops at a checkpoint, from which `resume` goes on.
    """
    case = case if isinstance(case, Case) and not settings else Case(case, **settings)
    with Job(plots=plots, progress=progress, checkpoint_every=checkpoint_every) as job:
        folder = _native.start(case._native, str(device), out, bool(overwrite), job)
    return Run(folder, device)


def resume(
    folder: str | os.PathLike[str],
    *,
    t_end: float | None = None,
    dt: float | None = None,
    device: str | int | None = None,
    plots: bool = True,
    progress: bool | None = None,
    checkpoint_every: float = 120,
) -> Run:
    """Continue a run from its last checkpoint, or extend it. It keeps its device, unless one is given."""
    changes = {"numerics.t_end": t_end, "numerics.dt": dt}
    settings = [(key, setting_text(key, value)) for key, value in changes.items() if value is not None]
    with Job(plots=plots, progress=progress, checkpoint_every=checkpoint_every) as job:
        _native.resume(folder, settings, None if device is None else str(device), job)
    return Run(folder, "auto" if device is None else device)


def open(folder: str | os.PathLike[str], device: str | int = "auto") -> Run:
    """Open a run's folder, whether Python or the command wrote it. `device` does its zooms."""
    return Run(folder, device)
