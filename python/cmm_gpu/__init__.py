"""Solves Vlasov–Poisson, Vlasov–Maxwell and Boltzmann equations, in 1D+1V to 2D+2V, by characteristic mapping.

>>> run = cmm_gpu.run("landau", kn=10, t_end=10)  # doctest: +SKIP
>>> run.diagnostics["e_pot"].plot()  # doctest: +SKIP

Bad input raises ValueError, a run that fails raises RuntimeError, and a doubt about a result is a ResultWarning.
"""

from . import _drivers
from ._case import Case, cases
from ._display import Fit, Picture
from ._job import ResultWarning
from ._native import __version__
from ._outlook import Outlook, dry_run
from ._run import Run, open, resume, run
from ._simulation import Simulation, State
from ._sweep import sweep

_drivers.silence_mesa()

__all__ = [
    "Case",
    "Fit",
    "Outlook",
    "Picture",
    "ResultWarning",
    "Run",
    "Simulation",
    "State",
    "__version__",
    "cases",
    "dry_run",
    "open",
    "resume",
    "run",
    "sweep",
]
