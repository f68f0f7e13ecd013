"""Studies of whole runs of the real samplers."""
