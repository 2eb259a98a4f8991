"""The module that componentize-py starts from. It makes an interpreter with no plugin in it."""

import importlib
import os
import pkgutil

import wit_world

# The SDK needs the first two lines. The standard library imports the rest on first use, which
# would otherwise be paid for by each call.
_MODULES = """
    contextlib dataclasses datetime decimal enum functools importlib.machinery importlib.util
    inspect json pickle random re traceback typing urllib.parse uuid zlib
    _strptime linecache tokenize encodings.ascii encodings.cp1252 encodings.idna encodings.latin_1
    encodings.unicode_escape encodings.utf_8_sig encodings.utf_16 encodings.utf_16_be
    encodings.utf_16_le
"""
_bindings = [it.name for it in pkgutil.walk_packages(wit_world.__path__, "wit_world.")]
for _name in [*_MODULES.split(), *_bindings]:
    importlib.import_module(_name)

# componentize-py shows its standard library only to the code that it runs.
for _folder, _, _names in os.walk("/python"):
    os.makedirs(f"/0{_folder}", exist_ok=True)
    for _name in _names:
        with open(f"{_folder}/{_name}", "rb") as _file, open(f"/0{_folder}/{_name}", "wb") as _copy:
            _copy.write(_file.read())


# Each gets its methods when a plugin is loaded.
class Tool:
    pass


class Stage:
    pass


class Worker:
    pass
