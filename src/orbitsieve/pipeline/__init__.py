"""Integrate, classify and lengthen; chunks, threads, Dask and resuming. Nothing here is public."""
