#!/usr/bin/env python3
"""Prints the whole-process times of docs/performance.md, as medians of interleaved rounds. Needs cmm-gpu on the PATH, and SciPy.

usage: speed.py [ROUNDS [BASELINE COMMAND...]]
"""
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 5
MAIN = "--case bump_on_tail --grid 256 --sample 1024"
LONG = "--case bump_on_tail --kn 1000 --grid 128 --sample 512 --snapshot-every inf --device cpu"
RUNS = {
    "software": f"{MAIN} --device software",
    "sample 2048": "--case bump_on_tail --grid 256 --sample 2048 --device cpu",
    "t = 50": LONG,
    "t = 500": f"{LONG} --t-end 500",
    "cpu": f"{MAIN} --device cpu",
}
COMMANDS = {
    "baseline": sys.argv[2:] or [sys.executable, Path(__file__).with_name("baseline.py")],
    **{name: ["cmm-gpu", *line.split(), "--quiet", "--overwrite", "--out", f"runs/speed/{name}"] for name, line in RUNS.items()},
    "zoom": "cmm-gpu zoom runs/speed/cpu --pixels 1024 --center 12,2 --size 8,4 --device cpu -o runs/speed/zoom.png".split(),
}


def measure(command):
    """Wall seconds and peak MiB."""
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


rounds = [{name: measure(command) for name, command in COMMANDS.items()} for _ in range(ROUNDS)]
for name in COMMANDS:
    against = {"sample 2048": "cpu", "t = 500": "t = 50"}.get(name, "baseline")
    seconds, memory = (statistics.median(results[name][part] for results in rounds) for part in (0, 1))
    ratios = sorted(results[name][0] / results[against][0] for results in rounds)
    print(f"{name:12} {seconds:6.2f} s {memory:5.0f} MiB  {statistics.median(ratios):.3f} x {against} ({ratios[0]:.3f} to {ratios[-1]:.3f})")
