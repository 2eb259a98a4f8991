"""The operator's log. `print` and `logging` reach it too."""

import sys

from . import _bindings
from ._bindings import IN_SANDBOX, imported

_host = imported("host")


def _write(level: str, message: object) -> None:
    if IN_SANDBOX or _bindings.fake:
        _host.log(_host.Level[level], str(message))
    else:
        print(level, message, file=sys.stderr)


def debug(message: object) -> None:
    _write("DEBUG", message)


def info(message: object) -> None:
    _write("INFO", message)


def warn(message: object) -> None:
    _write("WARN", message)


def error(message: object) -> None:
    _write("ERROR", message)
