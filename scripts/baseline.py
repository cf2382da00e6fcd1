#!/usr/bin/env python3
"""The speed baseline: the main job's problem by Fourier splitting in SciPy, on its sampling grid and with its time step."""
import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

POINTS, STEPS, KN, K = 1024, 306, 100, 0.3
DT = 50 / STEPS
x, dx = np.linspace(0, 2 * np.pi / K, POINTS, endpoint=False, retstep=True)
v, dv = np.linspace(-4 * np.pi, 4 * np.pi, POINTS, endpoint=False, retstep=True)
x_waves, v_waves = (2j * np.pi * rfftfreq(POINTS, step) for step in (dx, dv))


def gaussian(mean, variance):
    return np.exp(-0.5 * (v - mean) ** 2 / variance) / np.sqrt(2 * np.pi * variance)


def shift(f, axis, phases):
    return irfft(rfft(f, axis=axis, workers=-1) * phases, axis=axis, workers=-1)


def field(f):
    spectrum = rfft(f.sum(axis=1) * dv)
    return irfft(np.concatenate([[0], spectrum[1:] / x_waves[1:]]))


def collide(f):
    density, flux, second = (f @ v**power * dv for power in range(3))
    mean = flux / density
    equilibrium = density[:, None] * gaussian(mean[:, None], (second / density - mean**2)[:, None])
    return equilibrium + (f - equilibrium) * np.exp(-DT / KN)


f = np.outer(1 + 0.04 * np.cos(K * x), 0.9 * gaussian(0, 1) + 0.1 * gaussian(4.5, 0.25))
half_stream, stream = (np.exp(-share * DT * np.outer(x_waves, v)) for share in (0.5, 1))
f = shift(f, 0, half_stream)
for remaining in reversed(range(STEPS)):
    f = collide(shift(f, 1, np.exp(-DT * np.outer(field(f), v_waves))))
    f = shift(f, 0, stream if remaining else half_stream)
print("e_pot at t = 50:", 0.5 * dx * np.sum(field(f) ** 2))
