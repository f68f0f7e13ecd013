"""Long-run variance estimators. This layer knows arrays only."""
