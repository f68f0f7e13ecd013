"""The chains, posteriors and samplers that the studies run on."""
