//! `POST /collections/{id}/documents`: files in, documents out.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::Request;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::header::CONTENT_TYPE;
use sandgate_gateway::config::Source;
use sandgate_gateway::config::expand::retrieval::TEXT_EXTRACTOR;
use sandgate_gateway::request::meter::Meter;
use sandgate_gateway::test_scope;
use sandgate_gateway::tool_text;
use sandgate_retrieval::files::{Layout, Upload};
use sandgate_sandbox::{Fault, MAX_TIMEOUT};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::task::block_in_place;

use super::find;
use crate::table::{AdminCall, AdminError, Input, Result, read_bytes};

const MAX_FILES: usize = 1000;
const USAGE: &str = "send multipart/form-data, with JSON Lines in `documents` or files in `files`";
const TEXT: &str = "text/plain";
const OFFICE: &str = "application/vnd.openxmlformats-officedocument";

pub struct Files(Vec<File>);

struct File {
    name: String,
    /// With none, the extractor finds the type from the first bytes.
    media_type: Option<&'static str>,
    layout: Layout,
    bytes: Bytes,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UploadedDocument {
    name: String,
    document_id: String,
}

impl Input for Files {
    async fn read(request: Request, call: &AdminCall, _: &[String]) -> Result<Self> {
        let content_type = request.headers().get(CONTENT_TYPE);
        let boundary =
            content_type.and_then(|value| multer::parse_boundary(value.to_str().ok()?).ok());
        let limit = call.tenant()?.operator.max_body_bytes;
        let body = read_bytes(request, limit).await?;
        find(call)?;
        let boundary = boundary.ok_or_else(|| AdminError::bad_request(USAGE))?;
        let body = futures_util::stream::iter([Ok::<_, Infallible>(body)]);
        let mut form = multer::Multipart::new(body, boundary);
        let broken = |error: multer::Error| {
            AdminError::bad_request(format!("the form cannot be read: {error}"))
        };
        let mut files = Vec::new();
        while let Some(field) = form.next_field().await.map_err(broken)? {
            let field_name = field.name().unwrap_or_default().to_owned();
            if !["documents", "files", "file"].contains(&field_name.as_str()) {
                return Err(AdminError::bad_request(format!(
                    "there is no field `{field_name:.100}`; {USAGE}"
                )));
            }
            if files.len() == MAX_FILES {
                return Err(AdminError::bad_request(format!(
                    "one upload can have at most {MAX_FILES} files"
                )));
            }
            let name = field.file_name().filter(|name| !name.is_empty());
            let name = name.unwrap_or(&field_name).to_owned();
            let (media_type, layout) = format_of(&name, field_name == "documents");
            let bytes = field.bytes().await.map_err(broken)?;
            files.push(File {
                name,
                media_type,
                layout,
                bytes,
            });
        }
        match files.is_empty() {
            true => Err(AdminError::bad_request(USAGE)),
            false => Ok(Self(files)),
        }
    }

    fn describe(operation: &mut Value, _: &mut SchemaGenerator) {
        let file =
            |about: &str| json!({ "type": "string", "format": "binary", "description": about });
        let properties = json!({
            "documents": file("JSON Lines, each with `docid`, `text`, and optionally `__ref`, `__tags` and `__meta`."),
            "files": { "type": "array", "items": file("Text, Markdown, HTML, PDF, DOCX, XLSX, PPTX, CSV or JSON Lines.") },
        });
        let form = json!({ "schema": { "type": "object", "properties": properties } });
        operation["requestBody"] =
            json!({ "required": true, "content": { "multipart/form-data": form } });
    }
}

/// Clients mislabel parts too often for their `Content-Type` to count.
fn format_of(name: &str, is_documents_field: bool) -> (Option<&'static str>, Layout) {
    let extension = name.rsplit_once('.').unwrap_or_default().1;
    match extension.to_ascii_lowercase().as_str() {
        "pdf" => (Some("application/pdf"), Layout::Plain),
        // The extractor tells these apart by their contents.
        "docx" | "docm" | "dotx" | "xlsx" | "xlsm" | "xltx" | "pptx" | "pptm" | "ppsx" | "potx" => {
            (Some(OFFICE), Layout::Markdown)
        }
        "html" | "htm" | "xhtml" => (Some("text/html"), Layout::Markdown),
        "md" | "markdown" | "mdx" => (Some(TEXT), Layout::Markdown),
        "csv" | "tsv" => (Some(TEXT), Layout::Csv),
        "jsonl" | "ndjson" => (Some(TEXT), Layout::JsonLines),
        _ if is_documents_field => (Some(TEXT), Layout::JsonLines),
        "txt" => (Some(TEXT), Layout::Plain),
        _ => (None, Layout::Plain),
    }
}

/// Nothing is saved unless every file can be read.
pub async fn upload(call: AdminCall, Files(files): Files) -> Result<Vec<UploadedDocument>> {
    let (shelf, mut upload) = (find(&call)?, Upload::default());
    let tracker = call.track_unrecorded()?;
    for (place, file) in files.iter().enumerate() {
        // The pieces of both would get the same names.
        if file.layout != Layout::JsonLines
            && files[..place].iter().any(|other| other.name == file.name)
        {
            return Err(unreadable(format!(
                "{:.300}: two files have this name",
                file.name
            )));
        }
        let text = match block_in_place(|| plain_text(file)) {
            Some(text) => text,
            None => extract(&call, file, tracker.meter()).await?,
        };
        block_in_place(|| upload.add_file(&file.name, file.layout, &text)).map_err(unreadable)?;
    }
    for name in &upload.repeated {
        call.warn(format_args!(
            "The name {name:?} came again; its last document counts"
        ));
    }
    let names: Vec<_> = files.iter().map(|file| &file.name).collect();
    let details = json!({ "files": names, "documents": upload.drafts.len() });
    let event = call.event("document.upload", &shelf.id, details);
    let written = (call.app.collections).put_documents(&shelf, &upload.drafts, &event);
    let documents = written.await?.into_iter().map(|written| UploadedDocument {
        name: written.name,
        document_id: written.id,
    });
    Ok(documents.collect())
}

/// Text in UTF-8, or with a byte order mark, needs no call to the extractor.
fn plain_text(file: &File) -> Option<String> {
    let text = (file.media_type == Some(TEXT)).then(|| sandgate_text::decode(&file.bytes))?;
    text.ok().filter(|text| !text.contains('\0'))
}

async fn extract(call: &AdminCall, file: &File, meter: &Meter) -> Result<String> {
    let binding = (call.tenant()?.catalogue()).bind(TEXT_EXTRACTOR, json!({}), Source::Api)?;
    let arguments = block_in_place(|| {
        // Base64 needs no escaping.
        let (data, media_type) = (STANDARD.encode(&file.bytes), json!(file.media_type));
        format!(r#"{{"data":"{data}","media_type":{media_type}}}"#)
    });
    let scope = test_scope(Arc::new(meter.clone()));
    let invocation = binding.call_tool(&scope, TEXT_EXTRACTOR, &arguments, None, MAX_TIMEOUT);
    let why = match invocation.await.result {
        Ok(Ok(parts)) => return Ok(tool_text(&Ok(parts))),
        Ok(Err(why)) => why,
        Err(fault @ (Fault::Busy | Fault::SharedMemoryFull | Fault::Load(_))) => {
            return Err(AdminError::internal(fault.detail()));
        }
        Err(fault) => format!("it could not be read, as {fault}"),
    };
    Err(unreadable(format!("{:.300}: {why}", file.name)))
}

fn unreadable(message: String) -> AdminError {
    AdminError::refused("unreadable_file", message)
}
