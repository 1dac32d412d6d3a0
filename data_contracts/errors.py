"""The failures that Precool explains to its user. Each message names the place and the fix."""


class PrecoolError(Exception):
    """A failure whose message is all that the user needs: shown without a traceback."""


class BadInputError(PrecoolError):
    """The command line, the site file or an input file is wrong as written."""


class UnusableDataError(PrecoolError):
    """The inputs were read, but are too few, too old or too faulty to plan on."""
