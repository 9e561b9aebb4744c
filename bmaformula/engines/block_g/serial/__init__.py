"""`ar1()`: the step for ρ, which whitens the rows for the mean (docs/methods/series.md)."""
