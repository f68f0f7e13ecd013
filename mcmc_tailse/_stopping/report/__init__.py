"""The outcome of a check as users get it: its fields, its notes, and the ways to print it."""
