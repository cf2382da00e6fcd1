"""f₀ from Python, as the bytes of a file that the solver reads."""

from __future__ import annotations

import contextlib
import functools
import inspect
import io
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

# A function's table starts with twice the sampling grid's cells, up to this many but never fewer than that grid has.
_MOST_CELLS = 2048
# The solver reads no table with more cells a side, however fine the sampling grid is.
_LIMIT_CELLS = 8192
# In two velocities it starts with the cells of the grid, but with no fewer than these.
_FEWEST_CELLS = {"x": 32, "y": 32, "vx": 64, "vy": 64}
# A table is refined until it errs by the share _AIM of the function's variation, or would pass _MOST_VALUES.
# An error that is then over _ACCURATE raises a warning.
_AIM, _ACCURATE = 1e-4, 1e-2
_MOST_VALUES, _VALUES_AT_ONCE, _PROBES = 1 << 24, 1 << 20, 1 << 15
_ROUND_OFF = 1e-11
_PHASE_SPACES = (["x", "v"], ["x", "vx", "vy"], ["x", "y", "vx", "vy"])

# The name of a coordinate, its bounds and its cells.
Side = tuple[str, float, float, int]


def is_table(value: object) -> bool:
    """Whether a value of `initial.f` is a function or an array, and not a formula."""
    return callable(value) or (isinstance(value, (np.ndarray, xr.DataArray, list)) and np.ndim(value) > 0)


def from_array(f: Any) -> bytes:
    """A DataArray with coordinates, or an array at the nodes of a grid: over (x, v), (x, vx, vy) or (x, y, vx, vy)."""
    if not isinstance(f, xr.DataArray):
        return _archive(f=f)
    # A snapshot of several species names each one's velocity.
    f = f.squeeze(drop=True)
    f = f.rename({name: "v" for name in f.dims if str(name).startswith("v_") and f.ndim == 2})
    axes = next((axes for axes in _PHASE_SPACES if set(axes) == set(f.dims) and set(axes) <= set(f.coords)), None)
    if axes is None:
        raise ValueError(
            f"a DataArray for `initial.f` needs the dimensions x and v, with coordinates; it has {f.dims}. "
            "In two velocities they are x, any y, vx and vy"
        )
    f = f.sortby(axes).transpose(*axes)
    return _archive(f=f.values, **{name: f[name].values for name in axes})


def from_function(f: Callable[..., Any], sides: list[Side], is_periodic: bool) -> tuple[bytes, str | None]:
    """A table of `f` on the domain whose grid has `sides`, and a warning if it does not follow `f`."""
    names = [name for name, *_ in sides]
    f = _on_arrays(f, names)
    # In two velocities twice the cells would be sixteen times the memory.
    cells = [
        min(max(count, min(2 * count, _MOST_CELLS) if len(sides) == 2 else _FEWEST_CELLS[name]), _LIMIT_CELLS)
        for name, *_, count in sides
    ]
    if not _is_pointwise(f, sides):
        nodes = _nodes(sides, cells, is_periodic)
        return _archive(f=f(*np.meshgrid(*nodes.values(), indexing="ij")), **nodes), None
    error_of = functools.cache(functools.partial(_error_along, f, sides))

    def is_coarse(axis: int) -> bool:
        # Twice the cells only halve the error at a jump, so a jump is refined only down to _ACCURATE.
        error, finer = error_of(axis, cells[axis]), 2 * cells[axis]
        return finer <= _LIMIT_CELLS and (error > _ACCURATE or (error > _AIM and error > 5 * error_of(axis, finer)))

    while 2 * math.prod(cells) <= _MOST_VALUES and (coarse := list(filter(is_coarse, range(len(sides))))):
        cells[max(coarse, key=lambda axis: error_of(axis, cells[axis]))] *= 2
    errors = [error_of(axis, count) for axis, count in enumerate(cells)]

    nodes = _nodes(sides, cells, is_periodic)
    first, *others = nodes.values()
    slabs = np.array_split(first, min(len(first), math.ceil(math.prod(cells) / _VALUES_AT_ONCE)))
    values = np.concatenate([f(*np.meshgrid(slab, *others, indexing="ij")) for slab in slabs])
    worst = int(np.argmax(errors))
    doubt = (
        f"the table of the function for `initial.f` errs by {errors[worst]:.0%} of its variation along {names[worst]}, "
        "and the error estimate does not include that: give it as a formula, or smooth it"
    )
    return _archive(f=values, **nodes), doubt if errors[worst] > _ACCURATE else None


def _nodes(sides: list[Side], cells: list[int], is_periodic: bool) -> dict[str, NDArray[np.float64]]:
    nodes = {}
    for (name, low, high, _), count in zip(sides, cells, strict=True):
        line = np.linspace(low, high, count + 1)
        nodes[name] = line[:-1] if is_periodic and name in ("x", "y") else line
    return nodes


def _is_pointwise(f: Callable[..., NDArray[np.float64]], sides: list[Side]) -> bool:
    """Whether `f` at a point depends on that point alone. A function that normalises itself needs the whole table."""
    points = np.meshgrid(*_nodes(sides, [8] * len(sides), False).values(), indexing="ij")
    try:
        on_table, on_few = f(*points).ravel()[::7], f(*(axis.ravel()[::7] for axis in points))
    except Exception:
        # A fault of the function itself is raised again when its table is made.
        return False
    return bool(np.allclose(on_few, on_table, rtol=1e-6, atol=0))


def _on_arrays(f: Callable[..., Any], names: list[str]) -> Callable[..., NDArray[np.float64]]:
    """`f` for arrays of the coordinates with these `names`, in their order. Its own arguments may name them in any."""
    order = list(range(len(names)))
    # Some built-in functions have no signature.
    with contextlib.suppress(ValueError):
        signature = inspect.signature(f)
        if sorted(own := list(signature.parameters)[: len(names)]) == sorted(names):
            order = [names.index(name) for name in own]
        try:
            signature.bind(*names)
        except TypeError:
            raise TypeError(f"the function for `initial.f` must take ({', '.join(names)}), not {signature}") from None

    def on_arrays(*points: NDArray[np.float64]) -> NDArray[np.float64]:
        arguments = [points[place] for place in order]
        try:
            values = f(*arguments)
        except (TypeError, ValueError):
            # It may be written for single numbers, with `math` or `if`.
            values = np.vectorize(f)(*arguments)
        if (shape := np.shape(values)) not in ((), points[0].shape):
            raise ValueError(f"the function for `initial.f` must return one value for each point, not {shape}")
        return np.broadcast_to(_real("f", values), points[0].shape)

    return on_arrays


def _error_along(f: Callable[..., NDArray[np.float64]], sides: list[Side], axis: int, cells: int) -> float:
    """The mean error of interpolation between so many `cells` along `axis`, over the mean change of `f` along it."""
    random = np.random.default_rng(0)
    points = [random.uniform(low, high, _PROBES) for _, low, high, _ in sides]
    _, low, high, _ = sides[axis]

    def along(place: NDArray[np.float64]) -> NDArray[np.float64]:
        return f(*points[:axis], place, *points[axis + 1 :])

    # The solver's tables have polynomials of degree three in one velocity, and five in two.
    taps, place = range(4 if len(sides) == 2 else 6), (points[axis] - low) / (high - low) * cells
    first = np.clip(np.floor(place) - (len(taps) // 2 - 1), 0, cells + 1 - len(taps))
    exact, interpolated = along(points[axis]), np.zeros(_PROBES)
    for tap in taps:
        weight = np.prod([(place - first - other) / (tap - other) for other in taps if other != tap], axis=0)
        interpolated += weight * along(low + (first + tap) / cells * (high - low))
    change = np.abs(along(random.permutation(points[axis])) - exact).mean()
    return float(np.abs(interpolated - exact).mean() / change) if change > _ROUND_OFF * np.abs(exact).mean() else 0.0


def _real(name: str, values: Any) -> NDArray[np.float64]:
    if np.asarray(values).dtype.kind not in "biuf":
        raise ValueError(f"`initial.f` must have real numbers in {name}, not {np.asarray(values).dtype}")
    return np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))


def _archive(**arrays: Any) -> bytes:
    plain: dict[str, Any] = {name: _real(name, values) for name, values in arrays.items()}
    file = io.BytesIO()
    np.savez(file, **plain)
    return file.getvalue()
