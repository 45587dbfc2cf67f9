"""Results and traces, and their files."""
