"""The module that componentize-py starts from."""

import importlib

from sandgate._exports import exports

# The standard library imports these on first use, when no file can be read any more.
_CODECS = "ascii cp1252 idna latin_1 unicode_escape utf_8_sig utf_16 utf_16_be utf_16_le"
for _name in ["_strptime", *(f"encodings.{codec}" for codec in _CODECS.split())]:
    importlib.import_module(_name)

globals().update(exports(importlib.import_module("plugin").plugin))
