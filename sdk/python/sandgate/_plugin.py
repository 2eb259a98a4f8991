from collections.abc import Callable, Sequence

from ._stage import hooks_of
from ._tool import Functions, ToolSet
from ._worker import Act, Event, Stop


class Plugin:
    """What a component exports. Assign one to `plugin` in `plugin.py`. The arguments combine.

    Args:
        tools: Functions, each of which is a tool.
        tool_set: Tools that are found at run time, in place of `tools`.
        stage: A class with hooks. One is made, with no arguments, for each call of a hook,
            except that one serves all the `on_output` calls of a reply.
        worker: A function that is told of events.
    """

    def __init__(
        self,
        *,
        tools: Sequence[Callable[..., object]] = (),
        tool_set: ToolSet | None = None,
        stage: type | None = None,
        worker: Callable[[Event], Stop | Act | None] | None = None,
    ) -> None:
        if tools and tool_set is not None:
            raise TypeError("a plugin has either `tools` or `tool_set`")
        if not tools and (tool_set, stage, worker) == (None, None, None):
            raise TypeError("a plugin needs `tools`, `tool_set`, `stage` or `worker`")
        if stage is not None and not isinstance(stage, type):
            raise TypeError("`stage` takes the class, not an instance of it")
        self.tool_set = Functions(tools) if tools else tool_set
        self.stage = stage
        self.hooks = [] if stage is None else hooks_of(stage)
        self.worker = worker
