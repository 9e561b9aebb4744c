"""Engines turn a `Design` into `Draws`. They know no pandas, xarray or formula text."""
