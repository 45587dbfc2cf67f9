"""The paper's numbers, and the job that reproduces them."""
