"""The errors and warnings of cobra_mp.

Every error is a `CobraMPError`, and also the built-in or cobra error that a script already catches.
"""

from cobra.exceptions import Infeasible, OptimizationError, Unbounded

__all__ = [
    "CobraMPError",
    "CobraMPWarning",
    "FileAccessError",
    "FileFormatError",
    "InfeasibleError",
    "InputError",
    "InputTypeError",
    "MissingDependencyError",
    "MissingFileError",
    "SolverError",
    "UnboundedError",
    "UnknownIdError",
    "UnsupportedError",
]


class CobraMPError(Exception):
    """The base of every error that cobra_mp raises."""


class InputError(CobraMPError, ValueError):
    """An argument or a model cannot be used as given."""


class InputTypeError(InputError, TypeError):
    """An argument is the wrong kind of object."""


class UnknownIdError(InputError, KeyError):
    """An id names nothing in the model or result."""

    # KeyError would print the message in quotes.
    __str__ = Exception.__str__


class UnsupportedError(InputError):
    """The input is valid, but holds something that the method cannot honour."""


class FileFormatError(InputError):
    """A file is malformed, ambiguous, or beyond a stated limit."""


class FileAccessError(CobraMPError, OSError):
    """A file cannot be read or written."""


class MissingFileError(FileAccessError, FileNotFoundError):
    """A file, or the folder to write it in, does not exist."""


class MissingDependencyError(CobraMPError, ImportError):
    """An optional package is needed and is not installed."""


class SolverError(CobraMPError, OptimizationError):
    """A solve gave no answer where the caller needs one."""


class InfeasibleError(SolverError, Infeasible):
    """The problem has no solution, and the caller needs one."""


class UnboundedError(SolverError, Unbounded):
    """The objective has no finite optimum, and the caller needs one."""


class CobraMPWarning(UserWarning):
    """A result holds, but may not mean what the user expects."""
