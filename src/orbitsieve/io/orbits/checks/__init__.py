"""Testing a reading of a table against its other columns, and against physics."""
