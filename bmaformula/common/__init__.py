"""Checks of scalar arguments, and the records of which a saved fit consists."""
