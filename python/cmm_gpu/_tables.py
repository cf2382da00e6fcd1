"""f₀ from Python, as the bytes of a file that the solver reads."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

# A function is tabulated on twice the sampling grid's cells, up to this many but never fewer than that grid has.
_MOST_CELLS = 2048
# The solver reads no table with more cells a side, however fine the sampling grid is.
_LIMIT_CELLS = 8192
# In two velocities it is tabulated on the cells of the grid, but on no fewer than these.
_FEWEST_CELLS = {"x": 32, "y": 32, "vx": 64, "vy": 64}
_PHASE_SPACES = (["x", "v"], ["x", "vx", "vy"], ["x", "y", "vx", "vy"])


def is_table(value: object) -> bool:
    """Whether a value of `initial.f` is a function or an array, and not a formula."""
    return callable(value) or (isinstance(value, (np.ndarray, xr.DataArray, list)) and np.ndim(value) > 0)


def from_array(f: Any) -> bytes:
    """A DataArray with coordinates, or an array at the nodes of a grid: over (x, v), (x, vx, vy) or (x, y, vx, vy)."""
    if not isinstance(f, xr.DataArray):
        return _archive(f=f)
    # A snapshot of several species names each one's velocity.
    f = f.squeeze(drop=True)
    f = f.rename({name: "v" for name in f.dims if str(name).startswith("v_")})
    axes = next((axes for axes in _PHASE_SPACES if set(axes) == set(f.dims) and set(axes) <= set(f.coords)), None)
    if axes is None:
        raise ValueError(
            f"a DataArray for `initial.f` needs the dimensions x and v, with coordinates; it has {f.dims}. "
            "In two velocities they are x, any y, vx and vy"
        )
    f = f.sortby(axes).transpose(*axes)
    return _archive(f=f.values, **{name: f[name].values for name in axes})


def from_function(f: Callable[..., Any], sides: list[tuple[str, float, float, int]], is_periodic: bool) -> bytes:
    """`f` of the coordinates, on the domain whose grid has `sides`."""
    nodes = {}
    for name, low, high, cells in sides:
        # In two velocities twice the cells would be sixteen times the memory.
        count = max(cells, min(2 * cells, _MOST_CELLS) if len(sides) == 2 else _FEWEST_CELLS[name])
        line = np.linspace(low, high, min(count, _LIMIT_CELLS) + 1)
        nodes[name] = line[:-1] if is_periodic and name in ("x", "y") else line
    points = np.meshgrid(*nodes.values(), indexing="ij")
    try:
        values = f(*points)
    except (TypeError, ValueError):
        # It takes one point at a time, as a function of `math.exp` or `if` does.
        values = np.vectorize(f)(*points)
    if np.shape(values) not in ((), points[0].shape):
        raise ValueError(f"the function for `initial.f` must return one value for each point, not {np.shape(values)}")
    return _archive(f=np.broadcast_to(values, points[0].shape), **nodes)


def _archive(**arrays: Any) -> bytes:
    for name, values in arrays.items():
        if np.asarray(values).dtype.kind not in "biuf":
            raise ValueError(f"`initial.f` must have real numbers in {name}, not {np.asarray(values).dtype}")
    plain: dict[str, Any] = {
        name: np.ma.filled(np.ma.asarray(values, float), np.nan) for name, values in arrays.items()
    }
    file = io.BytesIO()
    np.savez(file, **plain)
    return file.getvalue()
