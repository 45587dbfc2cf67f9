"""Reading the particles of a simulation, from a snapshot or from a table."""
