"""Trouble with the service's own surroundings, as opposed to trouble with a request."""


class SetupError(Exception):
    """A process cannot start as configured. The message tells the operator what to change."""


class StoreUnavailableError(Exception):
    """The database cannot be reached or written just now. Nothing was changed, and a retry is safe."""


class StoreFaultError(StoreUnavailableError):
    """The database answered, with an error that is not known to pass. Nothing was changed."""
