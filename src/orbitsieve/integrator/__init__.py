"""From initial conditions to traces. The public calls are in the top-level package."""
