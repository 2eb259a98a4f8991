"""Imports `plugin.py` from the working folder, and writes what it exports to the file named."""

import importlib
import json
import os
import sys
import traceback
from pathlib import Path

from sandgate import Plugin


def main(destination: str) -> None:
    project = os.getcwd()
    sys.path[1:1] = [project, os.path.join(project, ".sandgate", "packages")]
    try:
        plugin = getattr(importlib.import_module("plugin"), "plugin", None)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        sdk = os.path.dirname(__file__)
        own = [it for it in frames if not it.filename.startswith((sdk, sys.base_prefix, "<"))]
        sys.exit("".join(traceback.format_list(own) + traceback.format_exception_only(error)))
    if not isinstance(plugin, Plugin):
        sys.exit("plugin.py must set `plugin`, as in `plugin = Plugin(tools=[my_tool])`")
    exports = {
        "tool": plugin.tool_set is not None,
        "hooks": plugin.hooks,
        "worker": plugin.worker is not None,
    }
    Path(destination).write_text(json.dumps(exports))


if __name__ == "__main__":
    main(sys.argv[1])
