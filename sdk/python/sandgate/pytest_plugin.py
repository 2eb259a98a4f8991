"""Gives pytest the fixture `host`. A new project's `pyproject.toml` loads it."""

from collections.abc import Iterator

import pytest

from .testing import FakeHost


def _host() -> Iterator[FakeHost]:
    with FakeHost() as fake:
        yield fake


host = pytest.fixture(_host, name="host")
