"""The errors that reach users as a message and an exit status, never as a traceback."""


class DiceError(Exception):
    """A failure while running."""

    exit_status = 1


class InputError(DiceError):
    """A scenario, flag or file that cannot be used as it is."""

    exit_status = 2


class MissingFile(InputError):
    """A name that leads to no file."""


class SolveError(DiceError):
    """The model has no solution under these settings, or the solver could not find it."""
