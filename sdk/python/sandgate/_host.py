import json
from dataclasses import dataclass
from typing import Any, TypeVar, overload

from ._bindings import checked, imported
from ._schema import shape_of

T = TypeVar("T")

_host = imported("host")


@overload
def config() -> dict[str, Any]: ...
@overload
def config(kind: type[T]) -> T: ...
def config(kind: Any = None) -> Any:
    """The configuration, as a dictionary or as a dataclass of yours. Secrets read as `********`."""
    values = json.loads(_host.config())
    return values if kind is None else shape_of(kind).read(values)


def binding_id() -> str:
    """Differs whenever the configuration or a secret does. Put it in cache keys."""
    return str(_host.binding_id())


@dataclass(frozen=True)
class VerifiedUser:
    """What an issuer's token says of the user."""

    issuer: str
    groups: list[str]


@dataclass(frozen=True)
class Context:
    """The request that a call serves."""

    external_user_id: str | None
    metadata: dict[str, str]
    call_source: str
    conversation_token: str
    moment: str
    verified_user: VerifiedUser | None = None
    """Set if the user came with a token that Sandgate has checked."""


def context() -> Context:
    """Needs the `context` capability."""
    values = json.loads(checked(_host.context))
    user = values.get("verifiedUser")
    return Context(
        external_user_id=values["externalUserId"],
        metadata=values["metadata"],
        call_source=values["callSource"],
        conversation_token=values["conversationToken"],
        moment=values["moment"],
        verified_user=VerifiedUser(user["issuer"], user["groups"]) if user else None,
    )
