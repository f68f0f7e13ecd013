"""Turn any container or file into (chain, draw, ...) arrays with labels."""
