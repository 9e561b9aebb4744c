"""`ar1()`: a Gaussian chain on rows that ρ whitens (docs/methods/series.md)."""
