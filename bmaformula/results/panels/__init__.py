"""The numbers of every plot. matplotlib and R only draw the `Panel`s that `catalogue` gives."""
