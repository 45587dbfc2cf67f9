"""The potentials that we define: one file for each family."""
