"""Studies of the errors and the intervals, against a known truth."""
