"""Measuring traces in a bar or a triaxial body, where the section has four dimensions."""
