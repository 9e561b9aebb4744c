"""From `Draws` and the `Design` to what users see. Nothing here asks which engine ran."""
