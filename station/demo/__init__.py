"""A whole station with simulated instruments. The only part of the station that imports the simulators."""
