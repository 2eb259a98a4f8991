//! What a checked token says of its holder.

use serde_json::{Map, Value};

use crate::error::TokenError;

const MAX_USER_BYTES: usize = 256;
const MAX_GROUPS: usize = 1000;

/// The claims of a token whose signature, issuer, audience and time have been checked.
#[derive(Clone, Debug)]
pub struct Claims(pub(crate) Map<String, Value>);

impl Claims {
    /// The claim of this name, or else the one at this dotted path, such as `realm_access.roles`.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).or_else(|| {
            let mut steps = name.split('.');
            let first = self.0.get(steps.next()?)?;
            steps.try_fold(first, |value, step| value.get(step))
        })
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    /// In Unix seconds.
    pub fn expires_at(&self) -> i64 {
        self.0.get("exp").and_then(Value::as_f64).unwrap_or(0.0) as i64
    }

    /// The user's id, from the claim of this name.
    pub fn user(&self, claim: &str) -> Result<String, TokenError> {
        let user = match self.get(claim) {
            Some(Value::String(text)) if !text.is_empty() => text.clone(),
            Some(Value::Number(number)) if !number.is_f64() => number.to_string(),
            _ => return Err(TokenError::Invalid(format!("it has no `{claim}` claim"))),
        };
        if user.len() > MAX_USER_BYTES || user.contains(char::is_control) {
            return Err(TokenError::Invalid(format!(
                "its `{claim}` must be printable text of at most {MAX_USER_BYTES} bytes"
            )));
        }
        // Some issuers let a person type any address, and some write this flag as a string.
        let is_unverified = |flag: &Value| *flag == false || *flag == "false";
        if claim == "email" && self.get("email_verified").is_some_and(is_unverified) {
            return Err(TokenError::invalid("its `email` is not verified"));
        }
        Ok(user)
    }

    /// Sorted, from a claim that is a list or one name. Without the claim there are none.
    pub fn groups(&self, claim: &str) -> Result<Vec<String>, TokenError> {
        let named = self.get(claim).into_iter().flat_map(strings);
        let mut groups: Vec<_> = named.map(str::to_owned).collect();
        groups.sort();
        groups.dedup();
        match groups.len() {
            0..=MAX_GROUPS => Ok(groups),
            _ => Err(TokenError::Invalid(format!(
                "it has over {MAX_GROUPS} groups"
            ))),
        }
    }

    /// Refuses a token that the issuer did not mean to be enough by itself.
    pub fn check_bearer(&self) -> Result<(), TokenError> {
        if self.0.contains_key("cnf") {
            let why = "it is bound to a key (`cnf`), and only bearer tokens are accepted";
            return Err(TokenError::invalid(why));
        }
        if self.0.get("events").is_some_and(Value::is_object) {
            return Err(TokenError::invalid("it reports an event, such as a logout"));
        }
        Ok(())
    }
}

/// A string, or the strings in a list.
pub(crate) fn strings(value: &Value) -> impl Iterator<Item = &str> {
    let items = match value {
        Value::Array(items) => items.as_slice(),
        one => std::slice::from_ref(one),
    };
    items.iter().filter_map(Value::as_str)
}
