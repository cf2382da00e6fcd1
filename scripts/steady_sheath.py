#!/usr/bin/env python3
"""Prints the steady state of examples/hydrogen_sheath.toml, by integrals along orbits: `steady_sheath.py [CELLS]`.

It takes no time step, and has no grid in v. ψ = φ(0) − φ rises to the wall, and is linear within each cell.
It needs SciPy.
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import root
from scipy.special import erfcx

Array = NDArray[np.float64]
LENGTH, MASS_RATIO, FEED, RATE = 25.0, 1836.0, 9e-4, 0.3


def ions(psi: Array, widths: Array) -> Array:
    """Emmert's source puts as many into each energy as a Maxwellian has, wherever they are born."""
    middles = (psi[1:] + psi[:-1]) / 2
    fall = middles[:, None] - middles
    kernel = np.where(fall > 0, erfcx(np.sqrt(abs(fall))), np.exp(-abs(fall)))
    return FEED * np.sqrt(np.pi * MASS_RATIO / 2) * kernel @ widths


def electrons(psi: Array, widths: Array) -> Array:
    """With f = g·exp(−v²/2 − ψ)/√2π, g is 0 at the wall and relaxes along an orbit to (ρ + FEED/RATE)·exp(ψ)."""
    # In s, with an energy of ψ + s², every integrand is smooth.
    s, weights = np.polynomial.legendre.leggauss(4)
    levels = np.concatenate([psi, psi[-1] + np.array([0.03, 0.3, 1, 3, 7, 16])])
    spans = np.diff(levels)[:, None]
    energy = (levels[:-1, None] + spans * ((s + 1) / 2) ** 2).ravel()
    weights = (spans * (s + 1) / 2 * weights).ravel() * np.exp(-energy) / np.sqrt(2 * np.pi)
    speeds = np.sqrt(2 * np.maximum(energy[:, None] - psi, 0))
    times = -np.diff(speeds, axis=1) * widths / np.diff(psi)
    # An orbit comes in to the mirror and goes out again. Each g is a row of weights on the cells' targets.
    kept, cells = np.exp(-RATE * times), len(widths)
    order = [*reversed(range(cells)), *range(cells)]
    g = np.zeros((len(energy), cells))
    for is_last in (False, True):
        spent = np.zeros((cells, cells))
        for cell in order:
            lost = 1 - kept[:, cell]
            if is_last:
                spent[cell] += (weights * lost / RATE) @ g
                spent[cell, cell] += weights @ (times[:, cell] - lost / RATE)
            g *= kept[:, cell, None]
            g[:, cell] += lost
        # A trapped orbit is closed.
        g *= ((energy < psi[-1]) / -np.expm1(-2 * RATE * times.sum(axis=1)))[:, None]
    response = spent / widths[:, None]
    boltzmann = 2 * weights @ times / widths
    response /= boltzmann
    return np.linalg.solve(np.eye(cells) - response, response @ np.full(cells, FEED / RATE))


def solve(cells: int) -> tuple[float, float]:
    """The drop of the potential, and the density in the middle."""
    x = LENGTH * np.sin(np.linspace(0, np.pi / 2, cells + 1))
    x = (3 * x + np.linspace(0, LENGTH, cells + 1)) / 4
    widths, middles = np.diff(x), (x[1:] + x[:-1]) / 2

    def profile(slopes: Array) -> Array:
        return np.concatenate([[0], np.cumsum(np.exp(slopes) * widths)])

    def residual(slopes: Array) -> Array:
        psi = profile(slopes)
        charge = (ions(psi, widths) - electrons(psi, widths)) * widths
        return np.exp(slopes) - (np.cumsum(charge) - charge / 2)

    found = root(residual, np.log(1e-3 * middles + 0.9 * np.exp((middles - LENGTH) / 2.5)))
    if not found.success:
        sys.exit(found.message)
    psi = profile(found.x)
    return psi[-1], ions(psi, widths)[0]


if __name__ == "__main__":
    print("drop {:.4f}  density in the middle {:.4f}".format(*solve(int(sys.argv[1]) if sys.argv[1:] else 120)))
