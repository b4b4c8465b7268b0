"""Flags in; messages, progress and exit status out. Commands import heavy packages only when they run."""
