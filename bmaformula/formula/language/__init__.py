"""R's syntax, operators and functions, and the algebra of its terms."""
