"""docs/reference/management-api.md, from the OpenAPI document that the server gives."""

from markdown import anchor, contents, sentence, table
from schema import Schema, fields_of, meaning, type_words

OPENING = """# Management API reference

This page lists every route of the management API, and the fields that it takes and gives. A server
has the same as an OpenAPI document at `/openapi.json`.
[The management API](../operating/management.md) explains the rules that the routes share.

```sh
curl http://127.0.0.1:8787/api/v1/keys \\
  -H "Authorization: Bearer $(cat sandgate-data/admin.key)" \\
  -d '{"name": "shop"}'
```

Every path is under `/api/v1`. A reply is `{message, data}`, and the Reply column gives the type of
`data`. A "page of" objects is `{items, pageInfo: {currentPage, hasMoreItems}}`, and its route takes
the query parameters `page` and `pageSize`. The operator chooses an organisation with the header
`X-Sandgate-Org`."""

# By the first segment of a route's path. One that is not here gets a section of its own.
SECTIONS = {
    "me": "Signing in",
    "session": "Signing in",
    "sign-in": "Signing in",
    "issuer-session": "Signing in",
    "orgs": "Organisations",
    "keys": "Keys",
    "ai-gateways": "Gateways",
    "tool-preview": "Gateways",
    "model-preview": "Gateways",
    "models": "Gateways",
    "playground": "Gateways",
    "tools": "Tools",
    "http-tools": "HTTP-API tools",
    "files": "Published files",
    "query": "Collections",
    "requests": "History",
    "audit": "History",
}
PAGING = {"page", "pageSize"}
# Fields that mean the same in every object, where the code says nothing more of them.
COMMON = {
    "id": "Its id.",
    "name": "Its name.",
    "createdAt": "When it was created.",
    "expiresAt": "When it expires.",
    "updatedAt": "When it was last changed.",
}


def who_may(route: str, operation: Schema) -> str:
    if "security" in operation:
        return " Only for the operator." if operation["security"] else " It takes no key."
    return " Not for viewers." if route.startswith("GET") and not operation["x-viewers"] else ""


class Page:
    def __init__(self, document: Schema) -> None:
        self.definitions: dict[str, Schema] = document["components"]["schemas"]
        self.seen: list[str] = []
        self.written = 0
        replies = (
            it["responses"]["200"]
            for methods in document["paths"].values()
            for it in methods.values()
        )
        self.in_replies = self.reachable(list(replies), set())

    def reachable(self, value: object, found: set[str]) -> set[str]:
        """The names of the objects that a part of the document refers to, at any depth."""
        if isinstance(value, dict):
            name = str(value.get("$ref", "")).rsplit("/", 1)[-1]
            if name in self.definitions and name not in found:
                found.add(name)
                self.reachable(self.definitions[name], found)
            value = list(value.values())
        for inner in value if isinstance(value, list) else []:
            self.reachable(inner, found)
        return found

    def link(self, name: str, target: Schema) -> str:
        if name == "Parameters":
            return "[gateway parameters](configuration.md#gateway-parameters)"
        if "pageInfo" in target["properties"]:
            return f"page of {self.words(target['properties']['items']['items'])}"
        if name not in self.seen:
            self.seen.append(name)
        return f"[{name}]({anchor(f'{name} object')})"

    def words(self, schema: Schema) -> str:
        return type_words(schema, self.definitions, self.link)

    def content(self, holder: Schema) -> str:
        """What a request's body or a reply holds, in each of its media types."""
        forms = []
        for media_type, form in holder.get("content", {}).items():
            schema = fields_of(form["schema"]).get("data", form["schema"])
            if media_type != "application/json":
                parts = " or ".join(f"`{name}`" for name in fields_of(schema))
                forms.append(f"`{media_type}`" + (f" with {parts}" if parts else ""))
            elif schema.get("type") != "null":
                forms.append(schema.get("description", "").rstrip(".") or self.words(schema))
        return ", or ".join(forms)

    def routes(self, operations: dict[str, Schema]) -> list[str]:
        rows = []
        # Routes that take the same query parameter share its row.
        queries: dict[tuple[str, str, str], list[str]] = {}
        for route, operation in operations.items():
            about = sentence(operation["summary"]) + who_may(route, operation)
            body, reply = (
                self.content(operation.get("requestBody", {})),
                self.content(operation["responses"]["200"]),
            )
            rows.append([f"`{route}`", about, body, reply])
            for it in operation["parameters"]:
                if it.get("in") == "query" and it["name"] not in PAGING:
                    row = (
                        f"`{it['name']}`",
                        self.words(it["schema"]),
                        sentence(it.get("description", "")),
                    )
                    queries.setdefault(row, []).append(f"`{route}`")
        blocks = [table(["Route", "What it does", "Body", "Reply"], rows)]
        by_routes: dict[str, list[tuple[str, str, str]]] = {}
        for row, routes in queries.items():
            by_routes.setdefault(", ".join(routes), []).append(row)
        for routes_text, parameters in by_routes.items():
            blocks += [
                f"The query of {routes_text}:",
                table(["Parameter", "Type", "Meaning"], parameters),
            ]
        return blocks

    def objects(self) -> list[str]:
        """A section for each object that has been linked to and has none yet."""
        blocks = []
        while self.written < len(self.seen):
            name = self.seen[self.written]
            self.written += 1
            schema = self.definitions[name]
            # In a reply, "required" means only that the field is always there.
            required = [] if name in self.in_replies else schema.get("required", [])
            rows = [
                [
                    f"`{key}`",
                    self.words(field),
                    meaning({"description": COMMON.get(key, "")} | field, key in required),
                ]
                for key, field in fields_of(schema).items()
            ]
            blocks += [f"### {name} object", table(["Field", "Type", "Meaning"], rows)]
        return blocks


def page(document: Schema) -> list[str]:
    sections: dict[str, dict[str, Schema]] = {}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            tag = operation["tags"][0]
            section = sections.setdefault(SECTIONS.get(tag, tag.capitalize()), {})
            section[f"{method.upper()} {path.removeprefix('/api/v1')}"] = operation
    writer = Page(document)
    blocks = [OPENING, contents([*sections, "Errors"])]
    for heading, operations in sections.items():
        blocks += [f"## {heading}", *writer.routes(operations), *writer.objects()]
    error = writer.link("Error", writer.definitions["Error"])
    return [
        *blocks,
        "## Errors",
        f"A request that is refused or fails gets an {error} as its reply.",
        *writer.objects(),
    ]
