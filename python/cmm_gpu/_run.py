"""Runs on disk: making them, going on with them, and reading them."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from . import _arrays, _display, _native
from ._case import Case, CaseLike, setting_text
from ._display import Fit, Picture
from ._job import Job, ResultWarning


class Run:
    """A run's folder. Each Dataset is read when it is first used."""

    def __init__(self, folder: str | os.PathLike[str], device: str | int = "auto") -> None:
        self.folder = Path(folder).absolute()
        self._device = str(device)
        self._stored = _native.Stored(folder, self._device)

    def __repr__(self) -> str:
        return f"<cmm_gpu.Run {self.folder}, to t = {self.times[-1]:g}>"

    def _repr_html_(self) -> str:
        summary, case = self.summary, self._stored.case()
        rows = [("folder", str(self.folder)), *case.outline()]
        rows.append(("status", f"{summary['status']} at t = {summary['t']:g}, with {len(self.times)} snapshots"))
        rows.append(("work", f"{summary['steps']} steps in {summary['wall_seconds']:.3g} s, on {summary['device']}"))
        if self.error_estimate is not None:
            of = f" of the peak of {summary['error_measure']}" if "error_measure" in summary else ""
            until = f"; it holds until t = {self.holds_until:g}" if (self.holds_until or 0) < summary["t"] else ""
            rows.append(("error estimate", f"{self.error_estimate:.1e}{of}{until}"))
        if self.errors:
            worst = max(self.errors, key=self.errors.__getitem__)
            rows.append(("worst quantity", f"{worst}, with an error of {self.errors[worst]:.1e}"))
        rows += [("warning", warning["message"]) for warning in summary["warnings"]]
        return _display.table(f"Run of {case.name()}", rows)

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
    def errors(self) -> dict[str, float]:
        """The estimated error of each quantity, by its name in the outputs. Empty without a twin."""
        return dict(self.summary.get("errors", {}))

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
        """The field, the potential and the moments, over (t, x) or (t, x, y)."""
        if not (self.folder / "fields.nc").exists():
            raise ValueError(f"{self.folder} has no fields.nc: use `snapshots`, or run its case.toml again")
        return xr.load_dataset(self.folder / "fields.nc", engine="scipy")

    @cached_property
    def snapshots(self) -> xr.Dataset:
        """f over (t, x, v), or in two velocities its sums, with the moments and the field. It is read as it is used."""
        return _arrays.read_snapshots(self.folder)

    def zoom(
        self,
        center: Sequence[float] | None = None,
        size: Sequence[float] | None = None,
        pixels: int | Sequence[int] = 512,
        *,
        time: float | None = None,
        species: str | None = None,
        axes: str | Sequence[str] | None = None,
        at: Mapping[str, float] | None = None,
    ) -> xr.DataArray:
        """f over (x, v) on any frame, however small, through the whole chain.

        The defaults are the whole domain, the last snapshot and the first species.
        The coordinate `f_error` is the estimated error at each pixel. The attribute `error_estimate` is its mean over
        the range of f, and `filament_shift` is how far in v the filaments may lie from their place.

        In two velocities `axes` chooses the plane, such as ("vx", "vy"), and `at` fixes the other coordinates, such as
        {"x": 3, "y": 1}. The default is the plane of x and vx, through the middle of the domain.
        """
        cut = _arrays.cut(axes, at)
        plane = _arrays.Plane(*self._stored.case().plane(species, cut))
        t, doubts, arrays, error = self._stored.sample(time, species, cut, plane.frame(center, size, pixels))
        _warn(doubts)
        return plane.window(t, arrays, error)

    def distribution(self, *, time: float | None = None, species: str | None = None) -> xr.DataArray:
        """The whole f of a run in two velocities, at the nodes of its grid. It can be the `initial.f` of another case.

        At the end of the run it is read from the checkpoint. At other times every node goes through the chain.
        """
        t, doubts, f = self._stored.distribution(time, species)
        _warn(doubts)
        return _arrays.whole(self._stored.case(), species, t, f)

    def fit(
        self,
        mode: int | Sequence[int] = 1,
        start: float | None = None,
        end: float | None = None,
        *,
        field: str = "e_field",
    ) -> Fit:
        """The frequency and the growth rate of a Fourier mode, as `cmm-gpu fit` finds them. A notebook shows its plot.

        The default is the last four fifths of the run. With light, `field` may be "e_y" or "b_z".
        In two velocities the mode is of the potential, and may be a pair: its wavelengths in x and in y.
        """
        in_x, in_y = _arrays.wavelengths(mode)
        numbers, waves, png, doubts = self._stored.fit(field, (in_x, in_y), [start, end])
        _warn(doubts)
        start, end, frequency, growth_rate, misfit = numbers
        return Fit(
            (in_x, in_y) if in_y else in_x, start, end, frequency, growth_rate, misfit, Picture(png), tuple(waves)
        )

    def plot_f(
        self,
        center: Sequence[float] | None = None,
        size: Sequence[float] | None = None,
        pixels: int | Sequence[int] | None = None,
        *,
        time: float | None = None,
        species: str | None = None,
        axes: str | Sequence[str] | None = None,
        at: Mapping[str, float] | None = None,
        show: str = "f",
        range: Sequence[float] | None = None,
        levels: int = 1,
    ) -> Picture:
        """Phase space, as `cmm-gpu zoom` draws it. The default is the whole distribution, at the last snapshot.

        `show` is "f", "log" or "delta", and `range` is the ends of the colour bar.
        `levels` draws so many nested frames, from the whole distribution down to `size`.
        `axes` and `at` are as in `zoom`.
        """
        pairs = {"center": center, "size": size, "range": range}
        zoom: dict[str, Any] = {
            name: None if pair is None else _arrays.pair(name, pair) for name, pair in pairs.items()
        }
        zoom["pixels"] = None if pixels is None else _arrays.pixel_counts(pixels)
        zoom |= {"time": time, "species": species, "show": show, "levels": _arrays.count("levels", levels)}
        png, doubts = self._stored.plot_f(zoom | {"cut": _arrays.cut(axes, at)})
        _warn(doubts)
        return Picture(png)

    def plot_energy(self) -> Picture:
        """The energies against t, with the error estimate as a band: the picture of energy.png."""
        return Picture(self._stored.plot_energy())

    def plot_moments(self) -> Picture:
        """The moments and the field along x, at a few snapshots: the picture of moments.png."""
        return Picture(self._stored.plot_moments())

    def plot_fields(self) -> Picture:
        """The field over (x, t), and its spectrum over (k, ω): the picture of fields.png."""
        return Picture(self._stored.plot_fields())


def _warn(doubts: Iterable[str]) -> None:
    """At the line that called a method of Run."""
    for doubt in doubts:
        warnings.warn(doubt, ResultWarning, stacklevel=3)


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
    until_steady: float | None = None,
    device: str | int | None = None,
    plots: bool = True,
    progress: bool | None = None,
    checkpoint_every: float = 120,
) -> Run:
    """Continue a run from its last checkpoint, or extend it. It keeps its device, unless one is given."""
    folder = Path(folder).absolute()
    changes = {"numerics.t_end": t_end, "numerics.dt": dt, "numerics.until_steady": until_steady}
    settings = [(key, setting_text(key, value)) for key, value in changes.items() if value is not None]
    with Job(plots=plots, progress=progress, checkpoint_every=checkpoint_every) as job:
        _native.resume(folder, settings, None if device is None else str(device), job)
    return Run(folder, "auto" if device is None else device)


def open(folder: str | os.PathLike[str], device: str | int = "auto") -> Run:
    """Open a run's folder, whether Python or the command wrote it. `device` does its zooms."""
    return Run(folder, device)
