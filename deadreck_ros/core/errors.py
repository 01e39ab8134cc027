"""Errors that a user can mend. The message gives the cause and the remedy on one line."""


class DeadreckError(Exception):
    """Bad input. The command line prints the message, without a traceback."""


class ParameterError(DeadreckError):
    """A parameter or a parameter file cannot be used."""


class FileError(DeadreckError):
    """A file cannot be read or written."""


class BagError(FileError):
    """A bag cannot be read, or holds nothing usable."""


class CalibrationError(DeadreckError):
    """The data cannot determine the answer."""
