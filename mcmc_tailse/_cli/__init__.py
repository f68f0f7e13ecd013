"""The ``tailse`` command."""
