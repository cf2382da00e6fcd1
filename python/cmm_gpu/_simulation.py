"""A case solved step by step, in memory."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import xarray as xr

from . import _arrays, _native
from ._case import Case, CaseLike
from ._job import Job, ResultWarning


class State:
    """A simulation at one time. `state.e_pot` and `state["rho"]` look in `diagnostics` and then in `fields`."""

    def __init__(self, simulation: Simulation, row: dict[str, float]) -> None:
        self._simulation, self._profiles = simulation, simulation._native.profiles()
        self.t = row["t"]
        self.diagnostics = row

    def __repr__(self) -> str:
        return f"<cmm_gpu.State at t = {self.t:g}>"

    @cached_property
    def fields(self) -> xr.Dataset:
        """The field, the potential and each species' moments, over x and any y."""
        nodes, profiles = self._profiles
        axes, shape = [name for name, _ in nodes], [len(values) for _, values in nodes]
        variables = {name: (axes, values.reshape(shape), {"long_name": text}) for name, text, values in profiles}
        coordinates = {name: _arrays.named(name, name, values) for name, values in nodes}
        return xr.Dataset(variables, coordinates | {"t": _arrays.named("t", (), self.t)})

    def __getitem__(self, name: str) -> Any:
        return self.diagnostics[name] if name in self.diagnostics else self.fields[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not (name in self.diagnostics or name in self.fields):
            raise AttributeError(f"a State has no {name!r}")
        return self[name]

    def zoom(self, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """`Simulation.zoom`, for as long as the simulation is at this time."""
        if self._simulation.state is not self:
            raise ValueError(f"the simulation has gone on past t = {self.t:g}: zoom before the next step")
        return self._simulation.zoom(*arguments, **keywords)


class Simulation:
    """Solves a case and writes no files. Iterating gives the State after each step, up to `t_end`.

    Keywords change the case, as `--set` does.
    """

    def __init__(self, case: CaseLike, /, *, device: str | int = "auto", **settings: Any) -> None:
        self.case = case if isinstance(case, Case) and not settings else Case(case, **settings)
        self._native = _native.Simulation(self.case._native, str(device), Job())
        self._warned = 0
        self._look()

    def _look(self) -> None:
        self.finished, messages, row = self._native.status()
        self.state = State(self, dict(row))
        fresh, self._warned = messages[self._warned :], len(messages)
        for message in fresh:
            warnings.warn(message, ResultWarning, stacklevel=3)

    @property
    def t(self) -> float:
        """The current time."""
        return self.state.t

    @property
    def error_estimate(self) -> float | None:
        """The estimated error so far, as `Run.error_estimate`."""
        return self.state.diagnostics.get("error")

    @property
    def errors(self) -> dict[str, float]:
        """The estimated error of each quantity so far, as `Run.errors`."""
        return dict(self._native.errors())

    def step(self) -> State:
        """Take one time step. At `t_end` it does nothing. After a blow-up the last good state stays."""
        if not self.finished:
            try:
                self._native.step()
            except KeyboardInterrupt:
                self._look()
                raise
            self._look()
        return self.state

    def __iter__(self) -> Iterator[State]:
        while not self.finished:
            yield self.step()

    def zoom(
        self,
        center: Sequence[float] | None = None,
        size: Sequence[float] | None = None,
        pixels: int | Sequence[int] = 512,
        *,
        species: str | None = None,
        axes: str | Sequence[str] | None = None,
        at: Mapping[str, float] | None = None,
    ) -> xr.DataArray:
        """f over (x, v) now, on any frame. The defaults are the whole domain and the first species.

        It has an error as `Run.zoom` has, after every second step and at snapshots. The twin has no other times.
        In two velocities `axes` and `at` choose the plane, as they do there.
        """
        cut = _arrays.cut(axes, at)
        plane = _arrays.Plane(*self.case._native.plane(species, cut))
        return plane.window(self.t, *self._native.sample(species, cut, plane.frame(center, size, pixels)))

    def distribution(self, *, species: str | None = None) -> xr.DataArray:
        """The whole f now, in two velocities, at the nodes of its grid."""
        return _arrays.whole(self._native.case(), species, self.t, self._native.distribution(species))
