"""The economies: each brings its own parameters, trends and limits on the controls."""
