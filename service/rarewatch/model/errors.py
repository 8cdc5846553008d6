"""The errors that a user can cause. Each is shown as its message, never as a traceback."""


class RarewatchError(Exception):
    """The work failed for a reason that the message names. Exit status 1."""


class ConfigError(RarewatchError):
    """The configuration or the usage is wrong. Exit status 2."""


class StateError(RarewatchError):
    """Stored state is damaged, incomplete or of a newer format."""


class Rejected(Exception):
    """One message or event cannot be used. `code` is one of a few words, fit for a metric label."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code
        self.reason = reason
