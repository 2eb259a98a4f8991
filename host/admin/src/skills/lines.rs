//! A JSON Lines file of skills.

use std::collections::HashMap;

use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use bytes::Bytes;
use http::HeaderValue;
use http::header::CONTENT_TYPE;
use sandgate_gateway::config::expand::skills::Skill;
use schemars::SchemaGenerator;
use serde_json::{Value, json};

use super::{MAX_SKILLS, parse};
use crate::table::{AdminCall, AdminError, Input, Result, read_bytes};

pub const MEDIA_TYPE: &str = "application/jsonl";
/// Holds the export of an organisation that is at its limit.
const MAX_BYTES: usize = 65 << 20;

/// The body itself, or the only field of a form.
pub struct SkillLines(pub Vec<Skill>);

impl Input for SkillLines {
    async fn read(request: Request, _: &AdminCall, _: &[String]) -> Result<Self> {
        let form_type = (request.headers().get(CONTENT_TYPE).cloned()).filter(|it| {
            it.as_bytes()
                .to_ascii_lowercase()
                .starts_with(b"multipart/")
        });
        let mut bytes = read_bytes(request, MAX_BYTES).await?;
        if let Some(form_type) = form_type {
            bytes = only_field(form_type, bytes).await?;
        }
        let reading = sandgate_cpu_share::blocking(move || read_lines(&bytes));
        reading.await.map_err(AdminError::internal)?.map(Self)
    }

    fn describe(operation: &mut Value, _: &mut SchemaGenerator) {
        let file = json!({"type": "string", "description": "One `Skill` a line."});
        let form = json!({"type": "object", "properties": {"skills": file}});
        let content =
            json!({MEDIA_TYPE: {"schema": file}, "multipart/form-data": {"schema": form}});
        operation["requestBody"] = json!({"required": true, "content": content});
    }
}

async fn only_field(form_type: HeaderValue, form: Bytes) -> Result<Bytes> {
    let unreadable = || AdminError::bad_request("the body is not a form that holds a file");
    let mut request = Request::new(form.into());
    request.headers_mut().insert(CONTENT_TYPE, form_type);
    DefaultBodyLimit::disable().apply(&mut request);
    let form = Multipart::from_request(request, &()).await;
    let mut form = form.map_err(|_| unreadable())?;
    let field = form.next_field().await.ok().flatten();
    let bytes = field.ok_or_else(unreadable)?.bytes().await;
    if let Ok(Some(_)) = form.next_field().await {
        return Err(AdminError::bad_request("the form must have only one field"));
    }
    bytes.map_err(|_| unreadable())
}

/// A bad line refuses the file. Of two lines with one slug, the later counts.
fn read_lines(bytes: &[u8]) -> Result<Vec<Skill>> {
    let (mut skills, mut places) = (Vec::new(), HashMap::new());
    let text =
        sandgate_text::decode(bytes).map_err(|error| AdminError::bad_request(error.to_string()))?;
    for (number, line) in (1_usize..).zip(text.lines()) {
        let line = line.trim();
        if line.is_empty() {
            continue;
        }
        let place = format!("line {number}: ");
        let bad = |why: &str| AdminError::bad_request(format!("{place}{why}"));
        let fields = match sandgate_chat::json::parse_strict(line.as_bytes()) {
            Ok(Value::Object(fields)) => fields,
            Ok(_) => return Err(bad("must be a JSON object")),
            Err(error) => return Err(bad(&format!("is not valid JSON: {error}"))),
        };
        let skill = parse(fields).map_err(|it| bad(AdminError::from(it).message()))?;
        let index = *places.entry(skill.slug.clone()).or_insert(skills.len());
        match skills.get_mut(index) {
            Some(earlier) => *earlier = skill,
            None => {
                AdminError::check_room("skills", index, MAX_SKILLS)?;
                skills.push(skill);
            }
        }
    }
    match skills.is_empty() {
        true => Err(AdminError::bad_request("the file holds no skill")),
        false => Ok(skills),
    }
}
