"""Adapters move draws from one sampler to a rule, and stop the sampler."""
