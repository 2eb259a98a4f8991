"""Tests that an author might write with the fake host. They run in a new project's folder."""

import json
import urllib.error
import urllib.request
from datetime import date

import httpx2
import pytest
import requests
import sandgate as sg
from plugin import count_letter
from pydantic import BaseModel, Field
from sandgate.testing import FakeHost

pytestmark = pytest.mark.filterwarnings("error")
URL = "https://api.example.com/tides"


def by_urllib(url):
    with urllib.request.urlopen(urllib.request.Request(url, b'{"a":1}')) as reply:
        return json.load(reply)


CLIENTS = [
    (lambda url: sg.http.post(url, json={"a": 1}).json(), sg.http.HttpError, sg.http.HttpError),
    (
        lambda url: requests.post(url, json={"a": 1}).json(),
        requests.ConnectionError,
        requests.ReadTimeout,
    ),
    (lambda url: httpx2.post(url, json={"a": 1}).json(), httpx2.ConnectError, httpx2.ReadTimeout),
    (by_urllib, urllib.error.URLError, TimeoutError),
]


@pytest.mark.parametrize(("post", "refused", "late"), CLIENTS)
def test_each_client_reaches_the_fake_host(host, post, refused, late):
    host.fail(URL)
    host.fail(URL, timeout=True)
    host.reply(f"{URL}?at=Brest", method="post", json={"high": "12:00"})
    url = f"{URL}?days=2&at=Brest"
    for failure in (refused, late):
        with pytest.raises(failure):
            post(url)
    assert post(url) == post(url) == {"high": "12:00"}
    assert [(it.method, it.url, it.json()) for it in host.requests] == [("POST", url, {"a": 1})] * 4
    with pytest.raises(AssertionError, match="no reply for POST"):
        post(f"{URL}/other")


def test_cookies_and_streaming_are_the_librarys_own(host):
    host.reply(URL, headers={"Set-Cookie": "seen=1"}, body="a\nb\n")
    with requests.Session() as session:
        assert list(session.get(URL, stream=True).iter_lines()) == [b"a", b"b"]
        session.get(URL)
    assert host.requests[1].headers["cookie"] == "seen=1"


def test_state_is_set_and_read(host):
    host.config, host.user, host.storage = {"unit": "m"}, "ann", {"visits": 1}
    sg.storage.set("visits", sg.storage.get("visits") + 1, 30)
    sg.scratch.set("unit", sg.config()["unit"])
    sg.cache.get_or_make("user", 60, lambda: sg.context().external_user_id)
    url = sg.storage.publish("text/plain", b"x", 1)
    sg.log.warn("careful")
    sg.approval.ask("It costs.")
    assert (host.storage, host.scratch) == ({"visits": 2}, {"unit": "m"})
    assert (host.cache, host.published) == ({"user": "ann"}, {url: ("text/plain", b"x")})
    assert (host.logs, host.approvals) == (["careful"], ["It costs."])
    host.denied = {"storage"}
    with pytest.raises(sg.HostError) as refusal:
        sg.storage.get("visits")
    assert refusal.value.kind == "denied"


def test_models_and_collections_answer(host):
    host.answers, host.hits = ["One.", "Two and three."], [{"content": "At noon."}]
    request = {"messages": [{"role": "user", "content": "Hello"}]}
    assert sg.models.complete_text("gateway", request) == "One."
    assert list(sg.models.complete_streaming("auxiliary", request)) == ["Two ", "and ", "three."]
    assert sg.collections.search({"term": "tides"}) == host.hits
    assert (host.model_requests, host.searches) == ([request] * 2, [{"term": "tides"}])


class Stay(BaseModel):
    day: date
    nights: int = Field(1, le=7)


def test_a_tool_is_called_as_a_model_calls_it(host):
    def stay(wish: Stay) -> Stay:
        """Gives a wish back."""
        return wish

    assert host.call(count_letter, text="Raspberry", letter="r").text == '{"count":3}'
    assert host.call(stay, wish={"day": "2030-01-01"}).text == '{"day":"2030-01-01","nights":1}'
    assert "wish: nights" in host.call(stay, wish={"day": "2030-01-01", "nights": 8}).error


def test_a_models_schema_is_whole_and_has_its_rules():
    def stay(wishes: list[Stay], floor: int = Field(2, description="Which floor.")):
        """Takes wishes."""

    schema = sg.Plugin(tools=[stay]).tool_set.list().tools[0].input_schema
    nights = {"type": "integer", "default": 1, "maximum": 7}
    assert schema["required"] == ["wishes"]
    assert schema["properties"]["wishes"]["items"]["properties"]["nights"] == nights
    assert schema["properties"]["floor"]["description"] == "Which floor."


def test_other_tools_are_functions(host):
    def tide(harbour):
        """Gives the high water."""
        if harbour == "Paris":
            raise sg.Error("no sea")
        return {"at": harbour}

    host.tools = {"tide": tide, "chart": lambda: ["Here.", sg.Image("image/png", b"x")]}
    assert sg.tools.call_all([("tide", {"harbour": "Brest"}), ("chart", None)]) == [
        {"at": "Brest"},
        ["Here.", sg.Image("image/png", b"x")],
    ]
    with pytest.raises(sg.ToolError, match="no sea"):
        sg.tools.call("tide", {"harbour": "Paris"})
    assert host.tool_calls[-1] == ("tide", {"harbour": "Paris"})
    assert [tool.name for tool in sg.tools.list_all()] == ["tide", "chart"]
    assert sg.tools.search("water") == [sg.tools.describe("tide")]
    host.denied.add("tools")
    with pytest.raises(sg.HostError, match="not been granted `tools`"):
        sg.tools.sources()


def test_nothing_is_faked_afterwards():
    real = httpx2.HTTPTransport.handle_request
    with FakeHost():
        assert httpx2.HTTPTransport.handle_request is not real
    assert httpx2.HTTPTransport.handle_request is real
    with pytest.raises(RuntimeError, match="FakeHost"):
        sg.config()
