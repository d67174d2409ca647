"""A recurrence of your own on the wavefront: the dynamic time warping of two signals."""

import numpy as np

import portable as pt
from portable.algorithms import wavefront


@pt.func
def warp(diagonal, up, left, x, y):
    return abs(x - y) + min(diagonal, up, left)


def distance(a, b):
    top, left = (np.append(0, np.full(len(each), np.inf)).astype(np.float32) for each in (b, a))
    return wavefront(a, b, warp, top=top, left=left).corner


times = np.linspace(0, 1, 150, dtype=np.float32)
wave, hurried, other = np.sin(12 * times), np.sin(12 * times**2), np.sin(30 * times)
assert distance(wave, wave.repeat(2)) == 0
assert 5 * distance(wave, hurried) < distance(wave, other)
print(f"to a hurried copy: {distance(wave, hurried):.1f}")
print(f"to another wave: {distance(wave, other):.1f}")
