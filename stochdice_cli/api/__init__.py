"""The public functions and their results. The commands are a thin layer over what these call."""
