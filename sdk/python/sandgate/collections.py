"""The organisation's document collections. Needs the `collections` capability."""

import json
from collections.abc import Mapping
from typing import Any

from . import _json
from ._bindings import checked, imported

_collections = imported("collections")


def search(query: Mapping[str, object]) -> Any:
    """Takes the body of `POST /api/v1/query`, and returns its list of hits."""
    return json.loads(checked(_collections.search, _json.write(query)))


def describe(collection_id: str) -> Any:
    """A collection's `collectionId`, `collectionName` and `context`."""
    return json.loads(checked(_collections.describe, collection_id))
