"""Each thing that a user can ask for, written once for the command and for Python.

A job returns its result, and passes every warning to `notices`. It prints nothing, and sets nothing in the process.
"""
