"""Potentials that a text or a file names."""
