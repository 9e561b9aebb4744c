"""The chains in Python: their arrays, and their calls into the compiled iterations."""
