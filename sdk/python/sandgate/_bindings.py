"""The modules that componentize-py generates, which exist only inside a component."""

import importlib
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from ._errors import HostError

IN_SANDBOX = sys.platform == "wasi"
# The interfaces of a `testing.FakeHost`, while one is in use.
fake: Any = None


class _Outside:
    def __init__(self, interface: str) -> None:
        self._interface = interface

    def __getattr__(self, name: str) -> Any:
        # Test runners and debuggers look for such names in everything.
        if name.startswith("_"):
            raise AttributeError(name)
        if fake is None:
            raise RuntimeError("this needs Sandgate, or in a test `sandgate.testing.FakeHost`")
        return getattr(getattr(fake, self._interface), name)


def imported(interface: str) -> Any:
    if IN_SANDBOX:
        return importlib.import_module(f"wit_world.imports.{interface}")
    return _Outside(interface)


results: Any = SimpleNamespace(Err=type("Err", (Exception,), {}))
if IN_SANDBOX:
    results = importlib.import_module("componentize_py_types")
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
