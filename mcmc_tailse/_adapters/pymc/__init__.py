"""PyMC and nutpie."""
