"""Paths that other programs computed. Nothing here is public."""
