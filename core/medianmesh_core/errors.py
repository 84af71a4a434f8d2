"""The errors that reach users as one message, with no traceback."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend. Commands exit 2."""


class RunError(RuntimeError):
    """The input was sound, but the run failed. Commands exit 1."""
