"""Results as xarray objects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.io import netcdf_file
from xarray.backends import BackendArray
from xarray.core import indexing

from . import _native

_LONG_NAMES = {
    "t": "time",
    "x": "position",
    "y": "position in y",
    "v": "velocity",
    "vx": "velocity in x",
    "vy": "velocity in y",
    "mass_": "mass brought in by",
    "energy_flux_": "outward flux of kinetic energy at",
    "particle_flux_": "outward flux of particles at",
    "energy_": "energy brought in by",
    "particles_": "number of particles of",
    "particles": "number of particles",
    "mass": "mass",
    "momentum": "momentum",
    "momentum_y": "momentum in y",
    "e_kin": "kinetic energy",
    "e_pot": "energy of the electric or gravitational field",
    "e_tot": "total energy",
    "e_electrons": "free energy of the Boltzmann electrons",
    "e_transverse": "energy of the electric field in y",
    "e_magnetic": "magnetic energy",
    "e_kin_y": "kinetic energy in y",
    "light_in_": "light that has come in at",
    "light_out_": "light that has gone out at",
    "l2": "L² norm of f",
    "entropy": "entropy",
    "f_min": "least f",
    "f_max": "greatest f",
    "submaps": "submaps in the chain",
    "work": "work done by the drive and the antenna",
    "error": "estimated error so far, over the peak",
}

Frame = tuple[tuple[float, float], tuple[float, float], tuple[int, int]]
Cut = tuple[list[str], list[tuple[str, float]]]


def named(name: str, dimensions: str | tuple[str, ...], values: Any) -> xr.Variable:
    """A coordinate, or a column of diagnostics.csv, with its long name."""
    stem = next((stem for stem in _LONG_NAMES if stem.endswith("_") and name.startswith(stem)), name)
    long_name = f"{_LONG_NAMES.get(stem, name)} {name[len(stem) :].replace('_', ', ', 1)}".strip()
    return xr.Variable(dimensions, values, {"long_name": long_name})


def read_diagnostics(folder: Path) -> xr.Dataset:
    text = (folder / "diagnostics.csv").read_text()
    # A run that is still going may have left half a row.
    header, *rows = text[: text.rfind("\n")].splitlines()
    columns = np.loadtxt(rows, delimiter=",", ndmin=2).T
    return xr.Dataset({name: named(name, "t", column) for name, column in zip(header.split(","), columns, strict=True)})


class _Stack(BackendArray):
    """One variable of many snapshots. A file is read when its time is asked for."""

    def __init__(self, paths: list[Path], name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.paths, self.name, self.shape, self.dtype = paths, name, (len(paths), *shape), dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        def part(path: Path) -> NDArray[Any]:
            with netcdf_file(path) as file:
                return np.array(file.variables[self.name][key[1:]], self.dtype)

        chosen = self.paths[key[0]]
        if isinstance(chosen, Path):
            return part(chosen)
        return np.stack([part(path) for path in chosen]) if chosen else np.empty(self.shape, self.dtype)[key]


def _lazily(stack: _Stack) -> Any:
    """As xarray holds its own files' variables: each is loaded when it is changed, and kept once it is loaded."""
    wrappers: Any = indexing  # xarray has no types for two of these
    return wrappers.MemoryCachedArray(wrappers.CopyOnWriteArray(wrappers.LazilyIndexedArray(stack)))


def read_snapshots(folder: Path) -> xr.Dataset:
    paths = sorted((folder / "snapshots").glob("[0-9][0-9][0-9][0-9].nc"))
    if not paths:
        raise ValueError(f"{folder} has no snapshot files left: `zoom` still gives f")
    times, names = [], None
    for path in paths:
        with netcdf_file(path) as file:
            times.append(float(file.variables["t"].data))
            # A run that an earlier release began has fewer variables in its first snapshots.
            names = set(file.variables) if names is None else names & set(file.variables)
    with xr.open_dataset(paths[0], engine="scipy") as first:
        stacked = xr.Dataset(coords={"t": named("t", "t", times)}, attrs={"title": first.attrs["title"]})
        stacked = stacked.assign_coords({name: first[name].variable.load() for name in first.dims})
        for name, variable in first.data_vars.items():
            if name != "t" and names and name in names:
                lazy = _lazily(_Stack(paths, str(name), variable.shape, variable.dtype))
                stacked[name] = xr.Variable(("t", *variable.dims), lazy, variable.attrs)
    return stacked


def cut(axes: str | Sequence[str] | None, at: Mapping[str, float] | None) -> Cut:
    names = axes.split(",") if isinstance(axes, str) else [] if axes is None else list(axes)
    if not isinstance(at, Mapping | None):
        raise ValueError(f"at is a dict, such as {{'y': 3, 'vy': 0.5}}, not {at!r}")
    return [str(name) for name in names], [(str(name), float(value)) for name, value in (at or {}).items()]


@dataclass(frozen=True)
class Plane:
    """The plane of phase space that a zoom is in: the name and the bounds of each axis, and the other coordinates."""

    sides: list[tuple[str, float, float, int]]
    fixed: list[tuple[str, float]]

    def frame(self, center: Sequence[float] | None, size: Sequence[float] | None, pixels: int | Sequence[int]) -> Frame:
        """A window, which is the whole domain as far as it is not given."""
        center = [(low + high) / 2 for _, low, high, _ in self.sides] if center is None else center
        size = [high - low for _, low, high, _ in self.sides] if size is None else size
        return pair("center", center), pair("size", size), pixel_counts(pixels)

    def window(
        self,
        t: float,
        arrays: list[NDArray[np.float64]],
        error: tuple[NDArray[np.float64], float, float | None] | None,
    ) -> xr.DataArray:
        """A zoom. If it has an `error`, that is the coordinate `f_error`, and two attributes."""
        x, v, f = arrays
        axes = tuple(name for name, *_ in self.sides)
        coordinates: dict[str, Any] = {name: named(name, name, at) for name, at in zip(axes, (x, v), strict=True)}
        coordinates |= {name: named(name, (), value) for name, value in [("t", t), *self.fixed]}
        attributes: dict[str, Any] = {"long_name": "distribution function"}
        if error is not None:
            at_pixels, attributes["error_estimate"], shift = error
            coordinates["f_error"] = (axes, at_pixels.reshape(len(v), len(x)).T, {"long_name": "estimated error of f"})
            attributes |= {} if shift is None else {"filament_shift": shift}
        return xr.DataArray(f.reshape(len(v), len(x)).T, coordinates, axes, "f", attributes)


def whole(case: _native.Case, species: str | None, t: float, f: NDArray[np.float64]) -> xr.DataArray:
    """f at every node of a species' grid in two velocities."""
    sides = next(sides for name, sides in case.domains() if species in (None, name))
    nodes = {name: named(name, name, np.linspace(low, high, cells, endpoint=False)) for name, low, high, cells in sides}
    values = f.reshape([cells for *_, cells in sides])
    return xr.DataArray(
        values, nodes | {"t": named("t", (), t)}, list(nodes), "f", {"long_name": "distribution function"}
    )


def wavelengths(mode: int | Sequence[int]) -> tuple[int, int]:
    """Those of a mode in x and in y."""
    numbers = np.asarray(mode)
    if numbers.shape == ():
        return count("mode", numbers.item()), 0
    if numbers.shape != (2,) or numbers.dtype.kind not in "iu" or numbers[0] < 0 or np.abs(numbers).max() >= 2**15:
        raise ValueError(f"mode is a whole number, or a pair of them of which the first is not negative, not {mode!r}")
    return int(numbers[0]), int(numbers[1])


def pair(name: str, values: Sequence[float]) -> tuple[float, float]:
    if np.shape(values) != (2,):
        raise ValueError(f"{name} is a pair of numbers, not {values!r}")
    return float(values[0]), float(values[1])


def pixel_counts(pixels: int | Sequence[int]) -> tuple[int, int]:
    counts = np.asarray(pixels)
    if counts.shape not in ((), (2,)) or counts.dtype.kind not in "iu" or (counts < 1).any():
        raise ValueError(f"pixels is a positive whole number or a pair of them, not {pixels!r}")
    across, up = np.broadcast_to(counts, 2).tolist()
    return across, up


def count(name: str, value: int) -> int:
    if not isinstance(value, (int, np.integer)) or not 0 < value < 2**16:
        raise ValueError(f"{name} is a positive whole number, under 65536, not {value!r}")
    return int(value)
