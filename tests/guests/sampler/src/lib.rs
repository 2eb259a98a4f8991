//! A tool for each kind of result, under the names that MCP's conformance suite calls.

use std::time::Duration;

use sandgate_sdk::{Call, Definition, Listing, Media, Part, Result, ToolSet, Value};
use sandgate_sdk::{bail, context, json, plugin, storage};

plugin!(tool_set: Sampler);

const WITHOUT_SCHEMA: [&str; 9] = [
    "test_simple_text",
    "test_image_content",
    "test_audio_content",
    "test_embedded_resource",
    "test_multiple_content_types",
    "test_error_handling",
    "test_tool_with_progress",
    "context",
    "publish",
];

struct Sampler;

impl ToolSet for Sampler {
    fn list() -> Result<Listing> {
        let anything = json!({"type": "object"});
        let plain = WITHOUT_SCHEMA.map(|name| Definition::new(name, "A sample.", &anything));
        let mut tools = plain.into_iter().collect::<Result<Vec<_>>>()?;
        let modern = json!({
            "$schema": "https://json-schema.org/draft/2020-12/schema",
            "type": "object",
            "$defs": {"address": {"type": "object", "properties": {"city": {"type": "string"}}}},
            "properties": {"address": {"$ref": "#/$defs/address"}},
            "additionalProperties": false,
        });
        tools.push(Definition::new(
            "json_schema_2020_12_tool",
            "Echoes.",
            &modern,
        )?);
        let sloppy = json!({
            "properties": {"any": true, "port": {"type": "string", "x-mcp-header": "Port"}},
            "required": null,
        });
        let annotations = json!({"title": "Echo", "readOnlyHint": true, "openWorldHint": "no"});
        tools.push(Definition::new("echo", "Echoes.", &sloppy)?.with_annotations(&annotations)?);
        Ok(Listing::new(tools))
    }

    fn call(call: Call) -> Result<Vec<Part>> {
        let image = || Part::image("image/png", b"\x89PNG");
        let document = || Part::image("application/pdf", b"%PDF");
        Ok(match call.name.as_str() {
            "test_simple_text" => vec![Part::text("High tide.")],
            "test_image_content" => vec![image()],
            "test_audio_content" => vec![Part::audio("audio/wav", b"RIFF")],
            "test_embedded_resource" => vec![document()],
            "test_multiple_content_types" => vec![Part::text("Charts:"), image(), document()],
            "test_error_handling" => bail!("The harbour is closed."),
            "test_tool_with_progress" => {
                std::thread::sleep(Duration::from_millis(2100));
                vec![Part::text("Done.")]
            }
            "context" => {
                let context = context()?;
                vec![Part::json(&json!({
                    "user": context.external_user_id,
                    "metadata": context.metadata,
                    "source": context.call_source,
                    "conversation": context.conversation_token,
                }))?]
            }
            "publish" => vec![Part::text(publish(&call.parse_arguments()?)?)],
            _ => vec![Part::text(call.arguments)],
        })
    }
}

/// Takes `{type, text, times, days}`.
fn publish(order: &Value) -> Result<String> {
    let text = |name: &str| order[name].as_str().unwrap_or_default();
    let number = |name: &str| order[name].as_u64().unwrap_or(1);
    let file = Media {
        media_type: text("type").to_owned(),
        data: text("text").repeat(number("times") as usize).into_bytes(),
    };
    Ok(storage::publish(&file, number("days") as u32)?)
}
