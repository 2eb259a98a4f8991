"""Has a person decide on a server-side tool call."""

from ._bindings import imported

_approval = imported("approval")


def ask(reason: str) -> None:
    """Holds the call for the gateway's approver, who is shown `reason`. It returns at once.

    It counts in a stage's `on_tool_arguments` and a worker's `tool.called`, unless the plugin then
    stops the call or answers it. Anywhere else it does nothing.
    """
    _approval.ask(str(reason))
