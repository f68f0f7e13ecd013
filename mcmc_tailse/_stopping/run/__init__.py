"""The checks of a growing run: when they are due, what they may skip, and when it ends."""
