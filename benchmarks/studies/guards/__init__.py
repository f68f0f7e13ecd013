"""Studies of what a rule refuses, rightly and wrongly."""
