"""What `dice check` measures: how far off a solution is, and why."""
