"""Labelling, fitting and scoring. The public calls are in the top-level package."""
