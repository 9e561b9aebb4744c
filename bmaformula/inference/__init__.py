"""What engines share: chains, diagnostics, enumeration, samplers, and the form of a result."""
