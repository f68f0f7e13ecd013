"""Files of draws, told apart by their content."""
