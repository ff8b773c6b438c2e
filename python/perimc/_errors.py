"""What perimc raises, and how it warns."""


class Error(Exception):
    """The base of perimc's exceptions. The message names the cause and, where there is one, the remedy."""


class InputError(Error, ValueError):
    """The config, a file that it names, or an argument is wrong."""


class RunError(Error, RuntimeError):
    """The input is sound, but the work could not be done."""


class ResultWarning(UserWarning):
    """A reason to doubt a result. The result's `warnings` lists them too."""
