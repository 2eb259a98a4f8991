//! The OpenAPI document, built up as routes are added.

use http::Method;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

use super::{AdminError, Input, Route};

pub struct Document {
    paths: Value,
    schemas: SchemaGenerator,
}

impl Document {
    pub fn new() -> Self {
        let settings = SchemaSettings::draft2020_12().with(|settings| {
            settings.definitions_path = "/components/schemas".into();
            settings.meta_schema = None;
        });
        Self {
            paths: json!({}),
            schemas: settings.into_generator(),
        }
    }

    pub fn add<I: Input, O: JsonSchema>(&mut self, route: &Route) {
        let names =
            (route.path.split('/')).filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
        let mut parameters: Vec<_> = names
            .map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }))
            .collect();
        parameters.push(json!({ "$ref": "#/components/parameters/Org" }));
        let is_edit = [Method::PUT, Method::PATCH, Method::DELETE].contains(&route.method);
        if is_edit && route.path.ends_with('}') {
            parameters.push(json!({ "$ref": "#/components/parameters/IfMatch" }));
        }
        let reply = json!({
            "type": "object",
            "required": ["message", "data"],
            "properties": {
                "message": { "type": ["string", "null"], "description": "Warnings, one a line." },
                "data": self.schemas.subschema_for::<O>(),
            },
        });
        let error = self.schemas.subschema_for::<AdminError>().to_value();
        let response = |description: &str, schema: Value| {
            let content = json!({ "application/json": { "schema": schema } });
            json!({ "description": description, "content": content })
        };
        let mut operation = json!({
            "operationId": route.name,
            "summary": route.summary,
            "tags": [route.path.split('/').nth(1)],
            "parameters": parameters,
            "responses": {
                "200": response("Done.", reply),
                "default": response("Refused or failed.", error),
            },
        });
        if route.operator_only {
            operation["security"] = json!([{ "operatorKey": [] }]);
        }
        operation["x-viewers"] = route.for_viewers.into();
        I::describe(&mut operation, &mut self.schemas);
        self.paths[route.full_path()][route.method.as_str().to_ascii_lowercase()] = operation;
    }

    pub fn add_download<I: Input>(&mut self, route: &Route, media_type: &str) {
        self.add::<I, ()>(route);
        let content = json!({ media_type: { "schema": { "type": "string" } } });
        let method = route.method.as_str().to_ascii_lowercase();
        self.paths[route.full_path()][method]["responses"]["200"]["content"] = content;
    }

    /// For a route that has been added, and takes no key.
    pub fn make_public(&mut self, route: &Route) {
        let method = route.method.as_str().to_ascii_lowercase();
        let operation = &mut self.paths[route.full_path()][method];
        operation["security"] = json!([]);
        operation["x-viewers"] = true.into();
        if let Some(parameters) = operation["parameters"].as_array_mut() {
            parameters.retain(|it| it.get("$ref").is_none());
        }
    }

    pub fn finish(mut self) -> Value {
        let bearer =
            |about: &str| json!({ "type": "http", "scheme": "bearer", "description": about });
        json!({
            "openapi": "3.1.0",
            "info": { "title": "Sandgate management API", "version": env!("CARGO_PKG_VERSION") },
            "security": [{ "operatorKey": [] }, { "adminKey": [] }, { "session": [] }],
            "paths": self.paths,
            "components": {
                "schemas": self.schemas.take_definitions(true),
                "parameters": {
                    "IfMatch": {
                        "name": "If-Match",
                        "in": "header",
                        "description": "The `etag` that was read. If it has changed, the reply is 412.",
                        "schema": { "type": "string" },
                    },
                    "Org": {
                        "name": "X-Sandgate-Org",
                        "in": "header",
                        "description": "The id of the organisation that the operator acts on.",
                        "schema": { "type": "string", "default": "default" },
                    },
                },
                "securitySchemes": {
                    "operatorKey": bearer("SANDGATE_ADMIN_KEY"),
                    "adminKey": bearer("An organisation's admin key"),
                    "session": {
                        "type": "apiKey",
                        "in": "header",
                        "name": "X-Sandgate-Portal",
                        "description": "The `proof` from `POST /session`, beside the cookie that it sets.",
                    },
                },
            },
        })
    }
}
