"""Other packages' potentials, and users' functions."""
