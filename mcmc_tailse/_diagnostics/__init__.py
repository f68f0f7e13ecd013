"""Estimands, and the one boundary between labelled data and arrays."""
