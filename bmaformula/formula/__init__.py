"""From formula text and a table to a `Design`, and the `Recipe` that prediction replays."""
