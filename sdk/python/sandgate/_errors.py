class Error(Exception):
    """A failure that the plugin expects. Its message is passed on, and no traceback is logged."""


class HostError(Error):
    """The host did not do what was asked. `kind` is `denied`, `invalid`, `limit` or `failed`."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class ToolError(Error):
    """Another tool gave an error result. The message is that result."""


class HttpError(Error):
    """A request failed. `status` is set if the reply's status was the cause."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class HttpTimeout(HttpError):
    """The server took too long."""
