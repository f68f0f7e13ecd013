"""The estimates and error bars of a rule's targets, and what several guards share."""
