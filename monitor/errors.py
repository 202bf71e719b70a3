"""The two ways a command ends badly. Each is shown as one message, with no traceback."""


class InputError(ValueError):
    """Bad usage, configuration or input; the message names the cause and the place. Exit status 2."""


class OperationError(RuntimeError):
    """The request was sound, but could not be carried out. Exit status 1."""
