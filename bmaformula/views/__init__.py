"""Results as text, figures and pages. Their numbers come from `results`."""
