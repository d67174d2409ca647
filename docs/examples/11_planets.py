"""A small simulation as a class: vectors, a record of settings, and methods as kernels."""

import sys
from typing import NamedTuple

import numpy as np

import portable as pt


class Physics(NamedTuple):
    time_step: pt.float32
    softening: pt.float32  # which keeps a body from pulling on itself


class System:
    def __init__(self, masses, positions, velocities):
        self.count, self.physics = len(masses), Physics(0.01, 1e-6)
        self.mass = pt.View(masses, dtype=pt.float32)
        self.position = pt.View(positions, dtype=pt.float32, item_shape=(2,))
        self.velocity = pt.View(velocities, dtype=pt.float32, item_shape=(2,))

    @pt.kernel
    def kick(self, i):
        for j in range(self.count):
            away = self.position[j] - self.position[i]
            pull = self.mass[j] * (pt.dot(away, away) + self.physics.softening) ** -1.5
            self.velocity[i] += away * (pull * self.physics.time_step)

    @pt.kernel
    def drift(self, i):
        self.position[i] += self.velocity[i] * (self.physics.time_step / 2)

    @pt.kernel
    def spin(self, i):
        (x, y), (u, v) = self.position[i], self.velocity[i]
        return self.mass[i] * (x * v - y * u)

    def step(self):
        """The leapfrog method, which conserves angular momentum."""
        for kernel in (self.drift, self.kick, self.drift):
            pt.parallel_for(self.count, kernel)


radii = np.array([0.6, 1.0, 1.5, 2.1])
positions = [[0, 0], *([radius, 0] for radius in radii)]
velocities = [[0, 0], *([0, speed] for speed in [1.1, 0.9, 1.05, 0.8] / radii**0.5)]
system = System([1, 1e-4, 3e-4, 1e-4, 1e-3], positions, velocities)
before, track = pt.parallel_reduce(system.count, system.spin), []
for _ in range(2500 if len(sys.argv) > 1 else 200):
    system.step()
    track.append(system.position.numpy())
after = pt.parallel_reduce(system.count, system.spin)
assert abs(after / before - 1) < 1e-4
print("the angular momentum went from", before, "to", after)

if len(sys.argv) > 1:  # the name of a picture, which needs Matplotlib
    from matplotlib import pyplot

    pyplot.figure(figsize=(5, 5)).gca().set_aspect("equal")
    pyplot.plot(*np.array(track).transpose(2, 0, 1), linewidth=1)
    pyplot.savefig(sys.argv[1], dpi=90)
