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


def is_table(value: object) -> bool:
    """Whether a value of `initial.f` is a function or an array, and not a formula."""
    return callable(value) or (isinstance(value, (np.ndarray, xr.DataArray, list)) and np.ndim(value) > 0)


def from_array(f: Any) -> bytes:
    """A DataArray with coordinates x and v, or an array of shape (Nx, Nv) at the nodes of a snapshot."""
    if not isinstance(f, xr.DataArray):
        return _archive(f=f)
    # A snapshot of several species names each one's velocity.
    f = f.squeeze(drop=True)
    f = f.rename({name: "v" for name in f.dims if str(name).startswith("v_")})
    if set(f.dims) != {"x", "v"} or not {"x", "v"} <= set(f.coords):
        raise ValueError(f"a DataArray for `initial.f` needs the dimensions x and v, with coordinates; it has {f.dims}")
    f = f.sortby(["x", "v"]).transpose("x", "v")
    return _archive(f=f.values, x=f["x"].values, v=f["v"].values)


def from_function(f: Callable[..., Any], sides: list[tuple[float, float, int]], is_periodic: bool) -> bytes:
    """`f(x, v)` on the domain whose sampling grid has `sides`."""
    x, v = (
        np.linspace(low, high, min(max(cells, min(2 * cells, _MOST_CELLS)), _LIMIT_CELLS) + 1)
        for low, high, cells in sides
    )
    x = x[:-1] if is_periodic else x
    points = np.meshgrid(x, v, indexing="ij")
    try:
        values = f(*points)
    except (TypeError, ValueError):
        # It takes one point at a time, as a function of `math.exp` or `if` does.
        values = np.vectorize(f)(*points)
    if np.shape(values) not in ((), points[0].shape):
        raise ValueError(f"the function for `initial.f` must return one value for each point, not {np.shape(values)}")
    return _archive(f=np.broadcast_to(values, points[0].shape), x=x, v=v)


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
