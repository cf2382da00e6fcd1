"""What a case will cost, before it is run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from . import _native
from ._case import Case, CaseLike
from ._job import Job


@dataclass(frozen=True)
class Outlook:
    """What `--dry-run` prints. `settings` has the command's flags for the grids and the step.

    If `is_settled` is false, the settings were too costly to try, and the figures are the least that it takes.
    A run that misses its goal goes on to finer settings, which take up to `budget_seconds`.
    With `until_steady`, the figures are for a run to `t_end`, and the real one may end far sooner.
    """

    settings: str
    is_settled: bool
    device: str
    precision: str
    steps: int
    seconds: float
    memory_bytes: float
    disk_bytes: float
    budget_seconds: float | None
    until_steady: bool = False


def dry_run(case: CaseLike, /, *, device: str | int = "auto", **settings: Any) -> Outlook:
    """Choose the settings as `run` would, and time the first steps. It writes nothing."""
    case = case if isinstance(case, Case) and not settings else Case(case, **settings)
    return Outlook(**_native.foresee(case._native, str(device), Job()))
