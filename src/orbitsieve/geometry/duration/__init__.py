"""Judging what orbits do within a stated time, in any geometry."""
