"""The one error that bad input raises."""


class InputError(Exception):
    """Input that the user can mend. The message names the file, the place and the remedy."""
