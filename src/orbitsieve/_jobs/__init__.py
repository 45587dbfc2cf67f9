"""Whole jobs, from a user's input to an output file. Each command is one of these calls."""
