"""A potential and a distribution function of one's own, with G = 1."""

import numpy as np


def satoh(R, z):
    return -1 / np.sqrt(R**2 + z**2 + 0.5 * (0.5 + 2 * np.hypot(z, 0.5)))


def rotating(E, Lz):
    return (-E) ** 4 * (1 + np.tanh(Lz))
