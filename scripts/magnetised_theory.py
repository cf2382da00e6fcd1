#!/usr/bin/env python3
"""Prints the linear theory of the cases `bernstein`, `ring` and `cyclotron_drift`: `magnetised_theory.py`.

Each number is a root of ε(ω) = 1 + Σχ, for an electrostatic wave exp(ikx − iωt) across a uniform B_z.
The electrons' plasma frequency is 1, and their cyclotron frequency is b_z. It needs SciPy.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, newton
from scipy.special import eval_laguerre, wofz

Array = NDArray[np.float64]
Response = Callable[[complex], complex]
HARMONICS = 64


def maxwellian(s: Array) -> Array:
    """The mean of exp(i s·v) over a Maxwellian with T = 1."""
    return np.exp(-(s**2) / 2)


def ring(s: Array) -> Array:
    """The mean of exp(i s·v) over f ∝ v¹² exp(−v²)."""
    return eval_laguerre(6, s**2 / 4) * np.exp(-(s**2) / 4)


def magnetised(transform: Callable[[Array], Array], k: float, b_z: float) -> Response:
    """χ of electrons whose f depends on the speed alone, and has this Fourier `transform` in velocity.

    A time τ after a kick, the density answers as sin(Ωτ)/Ω · transform(2k/Ω · sin(Ωτ/2)). That repeats with every
    turn, so it is a series in sin(nΩτ), and each term gives χ a pole at the harmonic nΩ.
    """
    angles = np.linspace(0, 2 * np.pi, 4 * HARMONICS, endpoint=False)
    answer = np.sin(angles) / b_z * transform(2 * k / b_z * np.sin(angles / 2))
    sines = -2 * np.fft.rfft(answer).imag[1 : HARMONICS + 1] / len(angles)
    harmonics = b_z * np.arange(1, HARMONICS + 1)
    return lambda omega: np.sum(sines * harmonics / (harmonics**2 - omega**2))


def beam(k: float, drift: float, mass: float, temperature: float) -> Response:
    """χ of Maxwellian ions on straight orbits."""

    def response(omega: complex) -> complex:
        zeta = (omega / k - drift) / np.sqrt(2 * temperature / mass)
        return (1 + 1j * np.sqrt(np.pi) * zeta * wofz(zeta)) / (k**2 * temperature)

    return response


def bernstein_frequency(harmonic: int, k: float, b_z: float) -> float:
    """The one root between this cyclotron harmonic and the next."""
    electrons = magnetised(maxwellian, k, b_z)
    return brentq(lambda omega: 1 + electrons(omega).real, (harmonic + 1e-9) * b_z, (harmonic + 1 - 1e-9) * b_z)


def ring_growth_rate(k: float, b_z: float) -> float:
    """Of the root that does not oscillate. ε is real for an imaginary ω."""
    electrons = magnetised(ring, k, b_z)
    return brentq(lambda gamma: 1 + electrons(1j * gamma).real, 0, 2 * b_z)


def drift_root(k: float, b_z: float, drift: float, mass: float, temperature: float) -> complex:
    """The growing root, for ions that move at about the phase speed of a Bernstein wave."""
    electrons, ions = magnetised(maxwellian, k, b_z), beam(k, drift, mass, temperature)
    guess = k * drift + (-0.2 + 0.4j) / np.cbrt(mass)
    return newton(lambda omega: 1 + electrons(omega) + ions(omega), guess, tol=1e-12)


def main() -> None:
    frequencies = (bernstein_frequency(harmonic, k=1, b_z=0.5) for harmonic in (1, 2, 3))
    print("bernstein: frequencies", ", ".join(f"{omega:.5f}" for omega in frequencies))

    b_z = 0.05
    gamma = ring_growth_rate(3.15 * b_z / np.sqrt(6), b_z)
    print(f"ring: growth rate {gamma:.5f} = {gamma / b_z:.4f}*b_z")

    # The ions turn slowly, which leaves less of their drift along x.
    k, b_z, drift, mass, temperature = 0.6, 0.6, 1.32, 3672, 0.25
    for t in (0, 100, 300, 500):
        root = drift_root(k, b_z, drift * np.cos(b_z / mass * t), mass, temperature)
        print(f"cyclotron_drift, with the drift at t = {t}: frequency {root.real:.5f}, growth rate {root.imag:.5f}")


if __name__ == "__main__":
    main()
