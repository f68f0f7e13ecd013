"""The studies, by topic. Each topic has a page of tables in ``benchmarks/results/``."""
