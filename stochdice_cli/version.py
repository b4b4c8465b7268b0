"""The package's version, which every result file records."""

__version__ = "2.0.0"
