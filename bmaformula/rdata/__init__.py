"""R's values as Python's, and back. Nothing here knows of formulas or fits."""
