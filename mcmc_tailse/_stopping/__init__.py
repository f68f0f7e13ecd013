"""Stopping rules, the monitor that applies them to a run, and their reports."""
