"""What a run reports while it works: progress, notices and warnings."""

from __future__ import annotations

import logging
import warnings
from typing import Any

from tqdm.auto import tqdm

from ._native import Crew

_LOG = logging.getLogger("cmm_gpu")


class ResultWarning(UserWarning):
    """A doubt about a result. The message names the cause and the setting to change."""


class Job:
    """The solver calls this back on the caller's thread. Warnings wait for the end, so that none stops a run."""

    def __init__(
        self,
        *,
        plots: bool = False,
        progress: bool | None = False,
        checkpoint_every: float = 120,
        crew: Crew | None = None,
    ) -> None:
        if not checkpoint_every > 0:
            raise ValueError(f"checkpoint_every is in seconds and must be positive, not {checkpoint_every!r}")
        self.plots, self.checkpoint_every, self.crew = bool(plots), checkpoint_every, crew
        self.warnings: list[str] = []
        self._progress = progress
        self._bar: Any = None

    def advance(self, t: float, end: float) -> None:
        if self._bar is None:
            hidden = None if self._progress is None else not self._progress
            layout = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g}, {remaining} left"
            self._bar = tqdm(total=end, initial=t, disable=hidden, leave=False, bar_format=layout)
        self._bar.update(t - self._bar.n)

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def tell(self, message: str) -> None:
        _LOG.info("%s", message)

    def __enter__(self) -> Job:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
        for message in self.warnings:
            warnings.warn(message, ResultWarning, stacklevel=3)
