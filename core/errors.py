"""The two ways a run ends early."""


class InputError(ValueError):
    """The data or settings cannot give a result. The message is fit to show the user."""


class CancelledError(Exception):
    """The caller asked to stop."""
