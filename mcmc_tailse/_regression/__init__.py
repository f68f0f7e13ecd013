"""The parts behind ``regression.hac``."""
