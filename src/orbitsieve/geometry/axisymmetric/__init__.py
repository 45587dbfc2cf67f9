"""Potentials that conserve Lz, whose surface of section is the plane (R, pR)."""
