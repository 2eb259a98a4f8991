"""Everyday libraries, used as they are anywhere else."""

import importlib.metadata
import json
import os
import urllib.error
import urllib.request
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import httpx
import jinja2
import requests
from dateutil import tz
from sandgate import Plugin

Client = Literal["requests", "httpx", "urllib"]
HERE = Path(__file__).parent
print("What top-level code prints must not break a call's log.")
SEEN_AT_BUILD = sorted(path.name for path in HERE.glob("*.txt"))
SESSION = requests.Session()


def post(client: Client, url: str, chunked: bool = False):
    """Posts with a client, following redirects."""
    print("posting")
    pieces, headers = [b'{"word":', '"é"}'.encode()], {"Content-Type": "application/json"}
    body = iter(pieces) if chunked else b"".join(pieces)
    try:
        if client == "urllib":
            with urllib.request.urlopen(urllib.request.Request(url, body, headers)) as reply:
                return {"status": reply.status, "url": reply.url, "body": json.load(reply)}
        if client == "requests":
            reply = SESSION.post(url, data=body, headers=headers, timeout=(3, 9))
        else:
            reply = httpx.post(url, content=body, headers=headers, follow_redirects=True)
        return {"status": reply.status_code, "url": str(reply.url), "body": reply.json()}
    except (requests.ConnectionError, httpx.ConnectError, urllib.error.URLError) as error:
        return f"{type(error).__name__}: {error}"


def offsets(zone: str):
    """Gives a zone's offsets in summer, by two libraries."""
    noon = datetime(2030, 7, 1, 12)
    return [noon.replace(tzinfo=it).strftime("%z") for it in (tz.gettz(zone), ZoneInfo(zone))]


def look_around():
    """Reads its own files and its packages', and imports a module late."""
    import fractions

    letters = jinja2.Environment(loader=jinja2.FileSystemLoader(HERE / "data"), autoescape=True)
    return {
        "letter": letters.get_template("letter.txt").render(name="<Ann>"),
        "certificates": "BEGIN CERTIFICATE" in (files("certifi") / "cacert.pem").read_text(),
        "version": importlib.metadata.version("requests")[0],
        "late": str(fractions.Fraction(2, 4)) + "日".encode("shift_jis").hex(),
        "files": sorted(name for _, _, names in os.walk(HERE) for name in names),
        "at_build": SEEN_AT_BUILD,
    }


def read(path: str, mode: str = "r"):
    """Reads a file."""
    with open(path, mode) as file:
        return file.read()


plugin = Plugin(tools=[post, offsets, look_around, read])
