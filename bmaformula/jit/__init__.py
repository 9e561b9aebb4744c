"""All that knows numba: its decorators and cache, and loops that it would compile poorly."""
