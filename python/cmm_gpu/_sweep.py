"""A run for each combination of some values."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from tqdm.auto import tqdm

from . import _arrays, _native
from ._case import Case, CaseLike, setting_text
from ._job import Job, ResultWarning
from ._run import Run

_MOST_RUNS = 10_000


class _Outcome(NamedTuple):
    diagnostics: xr.Dataset
    warnings: list[str]
    error: str
    worst: tuple[str, float] = ("", np.nan)


class _Task(NamedTuple):
    case: Case
    folder: Path
    device: str | None
    overwrite: bool
    plots: bool
    checkpoint_every: float


def _solve(task: _Task, crew: _native.Crew | None = None) -> _Outcome:
    """Runs on a worker. If the worker dies, the next goes on from the checkpoint."""
    job = Job(plots=task.plots, checkpoint_every=task.checkpoint_every, crew=crew)
    try:
        if task.overwrite:
            _native.start(task.case._native, task.device or "auto", task.folder, True, job)
        else:
            _native.complete(task.case._native, task.folder, task.device, job)
        run = Run(task.folder)
        worst = max(run.errors.items(), key=lambda item: item[1], default=("", np.nan))
        return _Outcome(run.diagnostics, [warning["message"] for warning in run.summary["warnings"]], "", worst)
    except (ValueError, RuntimeError) as error:
        return _Outcome(xr.Dataset(), job.warnings, str(error))


def sweep(
    case: CaseLike,
    /,
    vary: Mapping[str, Iterable[Any]],
    *,
    executor: Any = None,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    device: str | int | None = None,
    overwrite: bool = False,
    plots: bool = False,
    progress: bool | None = None,
    checkpoint_every: float = 120,
    **settings: Any,
) -> xr.Dataset:
    """Run every combination of the values in `vary`, each in a folder of `out` (by default runs/<case>-sweep).

    `executor` is a Dask client or any `concurrent.futures` executor. Without one the runs go side by side in this
    process. `jobs` says how many: by default one for each core, and at least 16 on an adapter, if memory allows.
    Finished runs are skipped, and interrupted ones go on. A run that fails is warned of, and the others go on.

    Returns the diagnostics over the varied keys and t, with each run's `status`, `error` and `folder`.
    They are NaN at a time that a run did not step to. Their column `error` is `error_estimate` here.
    `worst` names the quantity with the greatest estimated error in each run, and `worst_error` is that error.
    """
    if jobs is not None and (executor is not None or not isinstance(jobs, int) or jobs < 1):
        raise ValueError(f"jobs is a whole number from 1 on, for a sweep without an executor, and cannot be {jobs!r}")
    base = Case(case, **settings)
    axes = _axes(vary)
    root = Path(out or Path("runs", _native.folder_name([f"{base.name}-sweep"]))).absolute()
    combinations = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    labels = [[f"{key}={setting_text(key, value)}" for key, value in changes.items()] for changes in combinations]
    options = (None if device is None else str(device), overwrite, plots, checkpoint_every)
    tasks = [
        _Task(_varied(base, changes, label), root / _native.folder_name(label), *options)
        for changes, label in zip(combinations, labels, strict=True)
    ]
    with tqdm(total=len(tasks), unit="run", leave=False, disable=None if progress is None else not progress) as bar:
        outcomes = _solve_here(tasks, jobs, bar) if executor is None else _solve_on(executor, tasks, bar)
    for label, outcome in zip(labels, outcomes, strict=True):
        for message in [*outcome.warnings, *([f"the run failed: {outcome.error}"] if outcome.error else [])]:
            warnings.warn(f"{', '.join(label)}: {message}", ResultWarning, stacklevel=2)
    return _gather(axes, tasks, outcomes)


def _axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError("vary must give at least one key and its values, as in {'kn': [1, 10]}")
    axes = {}
    for key, values in vary.items():
        axes[key] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if not axes[key] or len({setting_text(key, value) for value in axes[key]}) < len(axes[key]):
            raise ValueError(f"vary[{key!r}] must be a list of different values, not {values!r}")
    if np.prod([float(len(values)) for values in axes.values()]) > _MOST_RUNS:
        raise ValueError(f"a sweep may have {_MOST_RUNS} runs: shorten the lists in vary")
    return axes


def _varied(base: Case, changes: dict[str, Any], label: list[str]) -> Case:
    try:
        return Case(base, **changes)
    except ValueError as error:
        raise ValueError(f"{error}\nin the sweep's run with {', '.join(label)}") from None


def _solve_here(tasks: list[_Task], jobs: int | None, bar: Any) -> list[_Outcome]:
    crew = _native.Crew([task.case._native for task in tasks], tasks[0].device or "auto", jobs)
    pool = ThreadPoolExecutor(crew.runs())
    try:
        futures = [pool.submit(_solve, task, crew) for task in tasks]
        for future in as_completed(futures):
            future.result()
            bar.update()
    finally:
        # After Ctrl-C, the runs that are under way stop at a checkpoint.
        pool.shutdown(wait=False, cancel_futures=True)
        crew.stop()
        pool.shutdown()
    return [future.result() for future in futures]


def _solve_on(executor: Any, tasks: list[_Task], bar: Any) -> list[_Outcome]:
    # Dask would otherwise take a run that it has done before from its memory, whatever is on disk now.
    pool: Executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    futures: list[Future[_Outcome]] = [pool.submit(_solve, task) for task in tasks]
    try:
        for _ in as_completed(futures):
            bar.update()
    finally:
        for future in futures:
            future.cancel()
    return [_outcome(future) for future in futures]


def _outcome(future: Future[_Outcome]) -> _Outcome:
    error = future.exception()
    return _Outcome(xr.Dataset(), [], repr(error)) if error else future.result()


def _gather(axes: dict[str, list[Any]], tasks: list[_Task], outcomes: list[_Outcome]) -> xr.Dataset:
    shape, tables = tuple(len(values) for values in axes.values()), [outcome.diagnostics for outcome in outcomes]
    times = np.unique(np.concatenate([[], *(table["t"].values for table in tables if "t" in table.coords)]))
    variables: dict[str, Any] = {}
    for name in dict.fromkeys(str(name) for table in tables for name in table.data_vars):
        rows = [
            table[name].reindex(t=times).values if name in table else np.full(len(times), np.nan) for table in tables
        ]
        # Here `error` is a failed run's message, and a parameter may be called `mass` too.
        label = "error_estimate" if name == "error" else name
        variables[f"{label}_total" if label in axes else label] = _arrays.named(
            name, (*axes, "t"), np.reshape(rows, (*shape, -1))
        )
    notes: dict[str, list[Any]] = {
        "status": ["failed" if outcome.error else "finished" for outcome in outcomes],
        "error": [outcome.error for outcome in outcomes],
        "folder": [str(task.folder) for task in tasks],
        "worst": [outcome.worst[0] for outcome in outcomes],
        "worst_error": [outcome.worst[1] for outcome in outcomes],
    }
    variables |= {name: (tuple(axes), np.reshape(texts, shape), {"long_name": name}) for name, texts in notes.items()}
    coordinates: dict[str, Any] = {"t": _arrays.named("t", "t", times)}
    for key, values in axes.items():
        is_numeric = all(isinstance(value, (int, float, np.number)) for value in values)
        coordinates[key] = values if is_numeric else [setting_text(key, value) for value in values]
    return xr.Dataset(variables, coordinates)
