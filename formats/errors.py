"""The errors that users see. Each message names the cause and, where there is one, the remedy."""


class Error(Exception):
    """Base of every error that bdatrace raises. `status` is what the command line exits with."""

    status = 2


class UsageError(Error):
    """An argument that cannot be acted on."""


class TraceError(Error):
    """A file that is not a readable trace."""

    status = 4
