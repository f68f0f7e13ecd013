"""Turn any container or file into (chain, draw, ...) arrays. Start at ``read.py``."""
