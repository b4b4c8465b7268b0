"""The package's version, which every result file records."""

__version__ = "1.1.0"
