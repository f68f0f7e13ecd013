"""The stored form of a run that can go on. ``docs/formats.md`` states it."""
