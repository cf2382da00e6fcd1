"""A problem to solve."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomli_w

from . import _display, _native, _tables
from ._job import ResultWarning

CaseLike: TypeAlias = "Case | str | os.PathLike[str] | Mapping[str, Any]"


def cases() -> dict[str, str]:
    """The names of the built-in cases, each with what it is."""
    return dict(_native.cases())


class Case:
    """A case, checked: from a built-in name, a TOML file, a dict with a case file's keys, or another Case.

    Keywords change it as `--set` does: `Case("landau", kn=10, alpha=0.1, **{"domain.v": [-8, 8]})`.

    `initial.f` may be a formula, a function of (x, v), an array of shape (Nx, Nv), or a DataArray over x and v.
    In two velocities the coordinates are (x, vx, vy) or (x, y, vx, vy). A function is tabulated on at least the cells
    of the sampling grid, and on more until the table follows it, up to 8192 a side. So a zoom shows no detail of f₀
    finer than that table, as it does for a formula.

    Its files are read once, when it is made. It holds what they held, and so does a pickle of it.

    Raises ValueError if the case is not valid.
    """

    def __init__(self, source: CaseLike, /, **settings: Any) -> None:
        self._source: str | os.PathLike[str] = ""
        self._text: str | None = None
        self._settings: list[tuple[str, Any]] = []
        self._held: dict[str, bytes] = {}
        if isinstance(source, Case):
            self._source, self._text, self._settings = source._source, source._text, list(source._settings)
            # A file that is named again is read again.
            named = {Path(value) for value in settings.values() if isinstance(value, (str, os.PathLike))}
            self._held = {path: data for path, data in source._held.items() if Path(path) not in named}
        elif isinstance(source, Mapping):
            self._text = tomli_w.dumps(_plain(self._without_tables(source), "the case"))
        elif isinstance(source, (str, os.PathLike)):
            self._source = source if source in cases() or not os.path.exists(source) else os.path.abspath(source)
        else:
            raise ValueError(f"a case is a name, a path, a dict or a Case, not {type(source).__name__}")
        self._settings += settings.items()
        self._load()

    @property
    def name(self) -> str:
        """What titles and default folders call it."""
        return self._native.name()

    def to_toml(self) -> str:
        """The case with every default written out, as a run's case.toml has it."""
        return self._native.to_toml()

    def __repr__(self) -> str:
        return f"<cmm_gpu.Case {self.name}>"

    def _repr_html_(self) -> str:
        return _display.table(f"Case {self.name}", self._native.outline())

    def __getstate__(self) -> dict[str, Any]:
        """A function travels as its table, so that a lambda can go to another process."""
        return {name: getattr(self, name) for name in ("_source", "_text", "_held", "_files", "_lines")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_held": {}, **state})
        self._settings = [(key, self._files.get(value, value)) for key, value in self._lines]
        self._load()

    def _without_tables(self, case: Mapping[str, Any]) -> dict[str, Any]:
        """`case` with a stand-in for each f₀ that TOML cannot hold. Those become settings."""

        def strip(owner: Any, prefix: str) -> Any:
            initial = owner.get("initial") if isinstance(owner, Mapping) else None
            if not (isinstance(initial, Mapping) and len(initial) == 1 and _tables.is_table(initial.get("f"))):
                return owner
            self._settings.append((f"{prefix}initial.f", initial["f"]))
            return {**owner, "initial": {"f": 1}}

        plain = dict(strip(case, ""))
        if isinstance(plain.get("species"), (list, tuple)):
            names = (entry.get("name") if isinstance(entry, Mapping) else "" for entry in plain["species"])
            plain["species"] = [
                strip(entry, f"species.{name}.") for entry, name in zip(plain["species"], names, strict=True)
            ]
        return plain

    def _load(self) -> None:
        self._files: dict[str, bytes] = {}
        self._lines: list[tuple[str, str]] = []
        functions = {}
        for key, value in self._settings:
            is_f = key == "f" or key.endswith("initial.f")
            if isinstance(value, bytes) or (is_f and _tables.is_table(value)):
                key = (
                    key if isinstance(value, bytes) else key.removesuffix("f").removesuffix("initial.") + "initial.file"
                )
                name = f"<{key}, from Python, {len(self._lines)}>"
                if callable(value):
                    functions[name] = (key, value)
                else:
                    self._files[name] = value if isinstance(value, bytes) else _tables.from_array(value)
                self._lines.append((key, name))
            else:
                self._lines.append((key, setting_text(key, value)))
        # The grid that a function is tabulated on follows from the function, so it starts from a stand-in's.
        self._native = self._build()
        doubts: list[str] = []
        for _ in range(2 if functions else 0):
            doubts.clear()
            domains = self._native.domains()
            for name, (key, function) in functions.items():
                sides = next(sides for species, sides in domains if species is None or key.split(".")[1] == species)
                self._files[name], doubt = _tables.from_function(function, sides, self._native.is_periodic())
                doubts.extend([doubt] if doubt else [])
            self._native = self._build()
            if self._native.domains() == domains:
                break
        for doubt in doubts:
            warnings.warn(doubt, ResultWarning, stacklevel=3)

    def _build(self) -> _native.Case:
        def is_pending(value: str) -> bool:
            return ", from Python, " in value and value not in self._files

        lines = [(key.removesuffix("ile"), "1") if is_pending(value) else (key, value) for key, value in self._lines]
        case = _native.Case(self._source, self._text, list((self._held | self._files).items()), lines)
        self._text, files = case.parts()
        self._held = {path: self._held.get(path, data) for path, data in files if path not in self._files}
        return case


def setting_text(key: str, value: Any) -> str:
    """`value` as `--set` takes it."""
    value = _plain(value, f"`{key}`")
    if isinstance(value, dict):
        raise ValueError(f"`{key}` takes one value, not a dict: give each of its keys, as in **{{'{key}.rate': 1}}")
    if isinstance(value, list):
        return "[" + ", ".join(tomli_w.dumps({"a": item})[4:].strip() for item in value) + "]"
    return value if isinstance(value, str) else tomli_w.dumps({"a": value})[4:].strip()


def _plain(value: Any, place: str) -> Any:
    """`value` in the types that TOML has."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item, f"`{key}`") for key, item in value.items()}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, (list, tuple, range)):
        return [_plain(item, place) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, (bool, int, float, str)):
        return value
    hint = "; only `initial.f`, on its own, may be a function" if callable(value) else ""
    raise ValueError(f"{place} must be a number, a formula in quotes or a list, not {value!r}{hint}")
