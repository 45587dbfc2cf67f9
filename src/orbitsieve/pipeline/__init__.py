"""Sources of orbits, their judges, and the one runner. Nothing here is public."""
