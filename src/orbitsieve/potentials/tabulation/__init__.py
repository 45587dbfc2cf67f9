"""Splines of the potentials that the kernel has no formula for."""
