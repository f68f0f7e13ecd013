"""The stored form of a run that can go on. ``formats.md`` states it."""
