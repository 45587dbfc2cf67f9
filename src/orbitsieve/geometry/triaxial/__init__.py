"""Bars and triaxial haloes, at rest or rotating, whose section has four dimensions."""
