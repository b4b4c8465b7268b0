"""Tables, for a screen and as CSV."""
