"""What a notebook shows: tables, pictures and fits."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path


def table(title: str, rows: Iterable[tuple[str, str]]) -> str:
    """HTML, in which every name and value stays text."""
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(text)}</td></tr>" for name, text in rows
    )
    return (
        f'<table><thead><tr><th colspan="2" {left}>{html.escape(title)}</th></tr></thead><tbody>{body}</tbody></table>'
    )


@dataclass(frozen=True)
class Picture:
    """One of the command's pictures. A notebook shows it, and `png` is the bytes of its file."""

    png: bytes = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a .png file."""
        if Path(path).suffix.lower() != ".png":
            raise ValueError(f"the picture is a PNG: end the name of {os.fspath(path)} in .png")
        Path(path).write_bytes(self.png)

    def _repr_png_(self) -> bytes:
        return self.png


@dataclass(frozen=True)
class Fit:
    """The strongest wave a·exp((γ − iω)t) in a Fourier mode, from t = `start` to `end`.

    `frequency` is |ω| and `growth_rate` is γ. `misfit` is the share of the mode that the fit misses.
    `waves` has the frequency, the growth rate and the share of the power of every wave that was found.
    """

    mode: int | tuple[int, int]
    start: float
    end: float
    frequency: float
    growth_rate: float
    misfit: float
    picture: Picture = field(repr=False, compare=False)
    waves: tuple[tuple[float, float, float], ...] = field(default=(), repr=False, compare=False)

    def _repr_png_(self) -> bytes:
        return self.picture.png
