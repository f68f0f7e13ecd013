"""Studies of time and memory. ``benchmarks/speed.py`` times the diagnostics themselves."""
