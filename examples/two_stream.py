"""From f₀ to a growth rate beside linear theory, and a zoom into the vortex. It needs matplotlib."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import wofz

import cmm_gpu

K, BEAM = 0.2, 3.0


def f0(x: NDArray[np.float64], v: NDArray[np.float64]) -> NDArray[np.float64]:
    """Two Maxwellian beams, with a small ripple."""
    beams = np.exp(-0.5 * (v - BEAM) ** 2) + np.exp(-0.5 * (v + BEAM) ** 2)
    return (1 + 1e-4 * np.cos(K * x)) * beams / (2 * np.sqrt(2 * np.pi))


def dielectric(gamma: float) -> float:
    """ε(k, iγ) = 1 + Σ (1 + ζZ(ζ))/(2k²) over the beams, with the plasma dispersion function Z."""
    zeta = (1j * gamma / K + np.array([-BEAM, BEAM])) / np.sqrt(2)
    return float(1 + np.sum(1 + zeta * 1j * np.sqrt(np.pi) * wofz(zeta)).real / (2 * K**2))


case = cmm_gpu.Case(
    {
        "name": "beams",
        "domain": {"x": [0, 2 * np.pi / K], "v": [-11, 11]},
        "initial": {"f": f0},
        "numerics": {"t_end": 70},
    }
)
run = cmm_gpu.run(case, overwrite=True)

# e_pot goes as exp(2γt), once the waves that do not grow are left behind and until the beams are trapped.
e_pot = run.diagnostics["e_pot"]
linear = e_pot.sel(t=slice(20, 26))
measured, theory = np.polyfit(linear["t"], np.log(linear), 1)[0] / 2, brentq(dielectric, 0.01, 1)
print(f"growth rate: {measured:.4f}; linear theory: {theory:.4f}")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(15, 4), layout="constrained")
e_pot.plot(ax=left, yscale="log", label="run")
early = e_pot["t"].sel(t=slice(10, 36))
left.plot(early, float(linear[0]) * np.exp(2 * theory * (early - linear["t"][0])), "--", label=f"γ = {theory:.4f}")
left.legend()
run.zoom(center=(np.pi / K, 0), size=(2 * np.pi / K, 14), pixels=600).plot(ax=middle, x="x", cmap="inferno")
# This window is eight cells of the sampling grid wide.
run.zoom(center=(3, 0.5), size=(0.5, 0.35), pixels=600).plot(ax=right, x="x", cmap="inferno")
figure.savefig(run.folder / "example.png", dpi=90)
print(f"wrote {run.folder / 'example.png'}")
