"""Explicit SIMD for numba: a value that holds one number for each of several orbits."""
