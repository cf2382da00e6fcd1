#!/usr/bin/env python3
"""Runs the `sh` and `python` blocks of the given pages, in order, from the top of a scratch clone.

The Python package must be installed, with its command on the PATH.
"""

import re
import subprocess
import sys
from pathlib import Path

RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}

for page in sys.argv[1:]:
    for language, block in re.findall(
        r"^```(sh|python)\n(.*?)^```", Path(page).read_text(encoding="utf-8"), re.S | re.M
    ):
        print(f"--- {page}\n{block}", flush=True)
        subprocess.run([*RUNNERS[language], block], check=True)
