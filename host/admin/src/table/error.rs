//! The management API's errors.

use axum::Json;
use axum::response::{IntoResponse, Response};
use http::StatusCode;
use sandgate_chat::ApiError;
use sandgate_gateway::config::Problem;
use sandgate_gateway::request::record::Refusal;
use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use sandgate_web::reply;

pub type Result<T, E = AdminError> = std::result::Result<T, E>;

/// A refusal or a failure.
#[derive(Debug, Serialize, JsonSchema)]
#[schemars(rename = "Error")]
pub struct AdminError {
    #[serde(skip)]
    status: StatusCode,
    /// What went wrong, for people.
    message: Box<str>,
    data: (),
    /// What went wrong, for programs.
    code: &'static str,
    /// The field at fault, as in `parameters.stages[0].id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<Box<str>>,
    /// Each field at fault, with what is wrong with it.
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    problems: Box<[FieldProblem]>,
    #[serde(skip)]
    retry_after: Option<Box<str>>,
    #[serde(skip)]
    record_id: Option<Uuid>,
}

#[derive(Debug, Serialize, JsonSchema)]
struct FieldProblem {
    /// As in `parameters.stages[0].id`.
    field: String,
    /// What is wrong with it.
    message: String,
}

impl AdminError {
    pub fn new(status: StatusCode, code: &'static str, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into().into(),
            data: (),
            code,
            field: None,
            problems: Box::default(),
            retry_after: None,
            record_id: None,
        }
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    /// The same refusal in other words, as for a part of a larger request.
    pub fn reworded(self, message: String) -> Self {
        let message = message.into();
        Self { message, ..self }
    }

    pub fn refused(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, code, message)
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::refused("invalid_request", message)
    }

    pub fn invalid(field: impl Into<String>, why: impl std::fmt::Display) -> Self {
        Self::from_problems(vec![Problem::new(field, why)])
    }

    /// Refuses several fields at once. `field` is the first of them.
    pub fn from_problems(problems: Vec<Problem>) -> Self {
        let problems: Box<[_]> = problems.into_iter().map(FieldProblem::from).collect();
        let line = |it: &FieldProblem| match it.field.as_str() {
            "" => it.message.clone(),
            field => format!("{field}: {}", it.message),
        };
        let message = problems.iter().map(line).collect::<Vec<_>>().join("\n");
        match problems.iter().find(|it| !it.field.is_empty()) {
            Some(first) => Self {
                field: Some(first.field.as_str().into()),
                problems,
                ..Self::refused("invalid_value", message)
            },
            None => Self::bad_request(message),
        }
    }

    pub(super) fn unreadable_body(error: ApiError) -> Self {
        let status = StatusCode::from_u16(error.status).unwrap_or(StatusCode::BAD_REQUEST);
        let code = match status {
            StatusCode::SERVICE_UNAVAILABLE => "server_overloaded",
            _ => "unreadable_body",
        };
        Self {
            retry_after: error.retry_after,
            ..Self::new(status, code, error.message)
        }
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, "forbidden", message)
    }

    /// Also for what belongs to another organisation, so that its ids cannot be probed.
    pub fn not_found(what: &str) -> Self {
        let message = format!("there is no such {what}");
        Self::new(StatusCode::NOT_FOUND, "not_found", message)
    }

    pub fn conflict(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::CONFLICT, code, message)
    }

    pub fn name_taken(name: &str) -> Self {
        Self::taken("name", name)
    }

    pub fn taken(field: &str, name: &str) -> Self {
        Self {
            status: StatusCode::CONFLICT,
            code: "name_taken",
            ..Self::invalid(field, format!("{name:?} is taken"))
        }
    }

    pub fn read_only(what: &str) -> Self {
        let message = format!("{what} is defined in the configuration file; change it there");
        Self::conflict("read_only", message)
    }

    /// Refuses one more of something when the organisation is at its limit.
    pub fn check_room(what: &str, count: usize, most: usize) -> Result<()> {
        if count < most {
            return Ok(());
        }
        let message = format!("an organisation can have at most {most} {what}");
        Err(Self::conflict("limit_reached", message))
    }

    /// The cause goes to the log, as it may name the operator's files.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!("a management request failed: {cause}");
        let message = "the server could not do this; its log says why";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", message)
    }
}

impl From<Box<Refusal>> for AdminError {
    fn from(refusal: Box<Refusal>) -> Self {
        let Refusal {
            error, record_id, ..
        } = *refusal;
        let status = StatusCode::from_u16(error.status).unwrap_or(StatusCode::BAD_REQUEST);
        let new = |code| Self::new(status, code, error.message);
        let refused = match error.code.as_deref() {
            Some("model_not_found") => Self::not_found("gateway"),
            Some("gateway_unavailable") => new("gateway_unavailable"),
            Some("insufficient_quota") => new("insufficient_quota"),
            Some("rate_limit_exceeded") => new("rate_limit_exceeded"),
            _ => new("invalid_request"),
        };
        Self {
            retry_after: error.retry_after,
            record_id,
            ..refused
        }
    }
}

impl From<sandgate_store::Error> for AdminError {
    fn from(error: sandgate_store::Error) -> Self {
        match error {
            sandgate_store::Error::NameTaken(name) => Self::name_taken(&name),
            other if other.is_passing() => {
                tracing::error!("a management request failed: {other}");
                let message = match other.is_unwritable() {
                    true => "the database cannot be written, as its disk is full or read-only",
                    false => "the database cannot be used just now; try again",
                };
                let status = StatusCode::SERVICE_UNAVAILABLE;
                Self {
                    retry_after: Some("1".into()),
                    ..Self::new(status, "store_unavailable", message)
                }
            }
            other => Self::internal(other),
        }
    }
}

impl From<Problem> for FieldProblem {
    fn from(problem: Problem) -> Self {
        let missing = problem.message.strip_prefix("missing field `");
        let Problem { field, message, .. } = match missing.and_then(|rest| rest.split_once('`')) {
            Some((name, hint)) => {
                Problem::new(name, format!("is required{hint}")).under(&problem.field)
            }
            None => problem,
        };
        Self { field, message }
    }
}

impl From<Problem> for AdminError {
    fn from(problem: Problem) -> Self {
        Self::from_problems(vec![problem])
    }
}

impl IntoResponse for AdminError {
    fn into_response(self) -> Response {
        let wait = self.retry_after.as_deref();
        let wait = wait.map(|wait| [(http::header::RETRY_AFTER, wait.to_owned())]);
        let mut response = (self.status, wait, Json(&self)).into_response();
        reply::name_record(&mut response, self.record_id);
        response
    }
}
