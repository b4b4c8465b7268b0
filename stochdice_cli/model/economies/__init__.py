"""The economies: each brings its own parameters, trends and limits on the controls.

A file that joins its economy to a climate names the result in its `MODELS`, where the catalogue finds it.
"""
