"""Scripts that maintain the project, and measure nothing."""
