'''Write Sandgate plugins in Python. This is a whole one, as `plugin.py`:

    from sandgate import Plugin, http, tool

    @tool
    def tide(harbour: str) -> object:
        """Gives the time of the next high tide."""
        return http.get("https://api.tides.example/next", query={"at": harbour}).json()

    plugin = Plugin(tools=[tide])

Top-level code runs once, when the plugin is built, and each call starts from the state that it
left. Outside Sandgate the package still imports, for unit tests; `testing` has a fake host.
'''

from . import approval, cache, collections, http, log, models, scratch, storage, tools
from ._conversation import Conversation, Measure, Passage, Reply, Summary
from ._errors import Error, HostError, ToolError
from ._host import Context, VerifiedUser, binding_id, config, context
from ._parts import Audio, Image, Part
from ._plugin import Plugin
from ._stage import Answer, AskModel, Block, Delegate, Refusal, Rewrite, ToolCall, ToolResult
from ._tool import Call, Definition, Listing, ToolSet, tool
from ._worker import Act, Event, Stop

__all__ = [
    "Act",
    "Answer",
    "AskModel",
    "Audio",
    "Block",
    "Call",
    "Context",
    "Conversation",
    "Definition",
    "Delegate",
    "Error",
    "Event",
    "HostError",
    "Image",
    "Listing",
    "Measure",
    "Part",
    "Passage",
    "Plugin",
    "Refusal",
    "Reply",
    "Rewrite",
    "Stop",
    "Summary",
    "ToolCall",
    "ToolError",
    "ToolResult",
    "ToolSet",
    "VerifiedUser",
    "approval",
    "binding_id",
    "cache",
    "collections",
    "config",
    "context",
    "http",
    "log",
    "models",
    "scratch",
    "storage",
    "tool",
    "tools",
]
