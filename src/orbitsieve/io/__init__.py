"""Tables, units, frames and potential files. The public calls are in the top-level package."""
