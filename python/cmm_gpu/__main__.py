"""The `cmm-gpu` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command on `sys.argv`, and return its exit code."""
    # Python's own handler would never get to run, and would leave Ctrl-C without effect until the command sets its own.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["cmm-gpu", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
