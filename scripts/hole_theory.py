#!/usr/bin/env python3
"""The growth rate of the transverse instability of the electron hole in the case `hole_breakup`, by linear theory.

usage: hole_theory.py [PSI [K]]

The hole is steady, with f = F(W)·exp(−vy²/2)/√(2π), W = vx²/2 − φ and φ = ψ·sech⁴(x/4). A small potential
p(x)·exp(iky + γt) changes the density by an integral along each orbit, back over a time τ:

    n = −∫dvx {F'·p(x) + ∫dτ [F'·(g·exp(−γτ))' + F·g'·exp(−γτ)]·p(x(−τ))},    g = exp(−k²τ²/2).

Poisson's equation is p'' − k²p = n. A kink is odd in x, so p is a sum of sines, and γ makes their matrix singular.
It needs NumPy and SciPy.
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import erfcx

Array = NDArray[np.float64]

LENGTH, SINES, POSITIONS, VELOCITIES, STEP = 40.0, 16, 80, 48, 0.04


def potential(psi: float, x: Array) -> tuple[Array, Array]:
    """φ and its slope."""
    angle = ((x + LENGTH / 2) % LENGTH - LENGTH / 2) / 4
    phi = psi / np.cosh(angle) ** 4
    return phi, -phi * np.tanh(angle)


def distribution(psi: float, energy: Array) -> tuple[Array, Array]:
    """F and F'."""
    depth, slope = np.maximum(-energy, 0), 15 / 16 * np.sqrt(np.pi / psi)
    smooth = np.where(energy < 0, erfcx(np.sqrt(depth)), np.exp(-energy))
    f = smooth + 2 * np.sqrt(depth / np.pi) - slope * depth
    return f / np.sqrt(2 * np.pi), (slope * (energy < 0) - smooth) / np.sqrt(2 * np.pi)


def growth_rate(psi: float, k: float) -> float:
    x = (np.arange(POSITIONS)[:, None] + 0.5) * LENGTH / 2 / POSITIONS
    # F' jumps where trapped and passing electrons meet, so each has its own Gauss–Legendre rule.
    edge = np.sqrt(2 * potential(psi, x)[0])
    nodes, weights = np.polynomial.legendre.leggauss(VELOCITIES)
    spans = [(-edge, edge), (edge, edge + 1), (edge + 1, edge + 6), (-edge - 1, -edge), (-edge - 6, -edge - 1)]
    v = np.hstack([low + (high - low) * (nodes + 1) / 2 for low, high in spans])
    dv = np.hstack([(high - low) * weights / 2 for low, high in spans])
    f, slope = distribution(psi, v**2 / 2 - edge**2 / 2)

    wavenumbers = 2 * np.pi * np.arange(1, SINES + 1) / LENGTH
    projector = 2 / POSITIONS * np.sin(wavenumbers * x).T
    times, place, sums = np.arange(0, 5 / k, STEP), x + 0 * v, []
    for _ in times:
        sums.append(
            projector @ (np.stack([slope * dv, f * dv], 1) @ np.sin(place[..., None] * wavenumbers)).swapaxes(0, 1)
        )
        v = v - STEP / 2 * potential(psi, place)[1]
        place = place - STEP * v
        v = v - STEP / 2 * potential(psi, place)[1]
    of_slope, of_f = np.array(sums).swapaxes(0, 1)

    def determinant(gamma: float) -> float:
        decay = np.exp(-gamma * times - (k * times) ** 2 / 2)[:, None, None]
        lag = (k**2 * times)[:, None, None]
        density = np.trapezoid(decay * ((gamma + lag) * of_slope + lag * of_f), times, axis=0) - of_slope[0]
        return float(np.linalg.det(density + np.diag(wavenumbers**2 + k**2)))

    return float(brentq(determinant, 1e-3, 0.3)) if determinant(1e-3) * determinant(0.3) < 0 else 0.0


if __name__ == "__main__":
    given = [float(word) for word in sys.argv[1:]]
    print(f"growth rate {growth_rate(*given, *[0.5, 0.09][len(given) :]):.4f}")
