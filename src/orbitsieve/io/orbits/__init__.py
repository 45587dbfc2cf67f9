"""From a table or an object to initial conditions."""
