"""What orbits did, as plain arrays from any source. Nothing here is public."""
