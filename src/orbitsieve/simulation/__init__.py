"""From the particles of a simulation to one galaxy: its frame, its bar and its potential."""
