"""Mathematics on plain arrays, for any layer."""
