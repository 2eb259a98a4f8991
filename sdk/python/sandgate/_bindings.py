"""The modules that componentize-py generates, which exist only inside a component."""

import importlib
import sys
from collections.abc import Callable
from typing import Any

from ._errors import HostError

IN_SANDBOX = sys.platform == "wasi"


class _Absent:
    def __getattr__(self, name: str) -> Any:
        raise RuntimeError("this needs Sandgate: use it in a tool, a hook or a worker's handler")


def load(name: str) -> Any:
    return importlib.import_module(name) if IN_SANDBOX else _Absent()


def imported(interface: str) -> Any:
    return load(f"wit_world.imports.{interface}")


results = load("componentize_py_types")
types = imported("sandgate_plugin_types")


def case(variant: object) -> str:
    """`Denied`, of an `Error_Denied`."""
    return type(variant).__name__.partition("_")[2]


def checked(function: Callable[..., Any], *arguments: object) -> Any:
    """Calls a host function that may return an `error`."""
    try:
        return function(*arguments)
    except results.Err as error:
        raise HostError(case(error.value).lower(), error.value.value) from None
