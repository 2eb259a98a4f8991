//! What Swagger 2.0 says in its own way: the server, media types, the body and form fields.

use serde_json::{Value, json};

use super::body::{FORM, choose_media_type, essence};
use super::style::{Style, placeholder};
use super::{Draft, MAX_URL_BYTES, Operation};
use crate::document::{items, text};
use crate::tool::BodyType;

const MAX_LISTED: usize = 32;

impl<'a> Operation<'a> {
    /// The operation's own list replaces the document's.
    fn listed(&self, field: &str) -> Vec<&'a str> {
        let list = self.spec.get(field).unwrap_or(&self.root[field]);
        let listed = items(list).iter().take(MAX_LISTED);
        listed.filter_map(Value::as_str).collect()
    }

    /// Empty if the document names no host.
    pub(super) fn swagger_server(&self) -> String {
        let schemes = self.listed("schemes");
        let scheme = match schemes.contains(&"http") && !schemes.contains(&"https") {
            true => "http",
            false => "https",
        };
        let path = text(self.root, "basePath").trim_start_matches('/');
        match text(self.root, "host") {
            "" => String::new(),
            host => format!("{scheme}://{host:.MAX_URL_BYTES$}/{path:.MAX_URL_BYTES$}"),
        }
    }

    pub(super) fn produces_json(&self) -> bool {
        let mut produced = self.listed("produces").into_iter();
        produced.any(|it| essence(it) == "application/json")
    }

    pub(super) fn add_body_parameter(
        &self,
        parameter: &'a Value,
        draft: &mut Draft<'a>,
    ) -> Result<(), String> {
        let mut consumed = self.listed("consumes");
        if consumed.is_empty() {
            consumed.push("application/json");
        }
        let chosen = choose_media_type(consumed)?;
        self.set_body(parameter, &parameter["schema"], chosen, draft)
    }

    /// Each field of a form is an argument of its own.
    pub(super) fn add_form_parameter(
        &self,
        parameter: &'a Value,
        draft: &mut Draft<'a>,
    ) -> Result<(), String> {
        self.check_takes_body()?;
        let (name, consumed) = (text(parameter, "name"), self.listed("consumes"));
        let takes = |wanted: &str| consumed.iter().any(|it| essence(it) == wanted);
        if parameter["type"] == "file" || (takes("multipart/form-data") && !takes(FORM)) {
            return Err(format!("the form field `{name}` needs a multipart body"));
        }
        let filter = (Style::of_swagger(parameter).pair_filter())
            .ok_or_else(|| format!("the form field `{name}` has an unknown `collectionFormat`"))?;
        if (draft.tool.request.body.as_ref()).is_some_and(|it| !it.is_object()) {
            return Err(format!("it has both a body and the form field `{name}`"));
        }
        let argument = draft.argument(name, parameter, parameter);
        let request = &mut draft.tool.request;
        request.body_type = Some(BodyType::Form);
        request.body.get_or_insert_with(|| json!({}))[name] = placeholder(&argument, filter).into();
        Ok(())
    }
}
