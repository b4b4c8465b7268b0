"""The default method: a complete polynomial for each period and regime, on a box around the paths."""
