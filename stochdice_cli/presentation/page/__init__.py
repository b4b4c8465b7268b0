"""The page of `dice report`."""
