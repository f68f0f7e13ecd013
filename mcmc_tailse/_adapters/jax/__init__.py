"""Samplers that run on JAX."""
