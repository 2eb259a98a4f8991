//! Adds the user's own token to a plugin's request.

use std::sync::Arc;

use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{HeaderValue, Response, StatusCode};

use super::destinations::Permit;
use super::request::OutgoingRequest;
use super::sender::Sender;
use super::{Outbound, PluginBody, UserClient, UserTokens, challenge_parameter};
use crate::EgressError;
use crate::secret::SecretMatcher;

const MAX_SCOPE_BYTES: usize = 2048;

impl Outbound {
    /// The clients that get a token for each user.
    pub fn user_clients(&self) -> &[Arc<UserClient>] {
        self.0.secrets.user_clients()
    }

    pub(super) async fn send_as_user(
        sender: &Sender<'_>,
        mut outgoing: OutgoingRequest,
        permit: &Permit<'_>,
        client: &UserClient,
        user: Option<Arc<dyn UserTokens>>,
        refuse: impl Fn(&EgressError),
    ) -> Result<Response<PluginBody>, EgressError> {
        let no_user = || EgressError::OAuth("it needs a user's own, and this call has none".into());
        let user = user.ok_or_else(no_user).inspect_err(&refuse)?;
        let token = found(user.token(client, None).await).inspect_err(&refuse)?;
        outgoing.filled.push("oauth:user-token".into());
        authorize(&mut outgoing, &token)?;
        let mut reply = Self::dispatch(sender, outgoing.clone(), permit, None).await?;
        // A 401 says that the request did not run, so it is safe to send once more.
        if reply.status() == StatusCode::UNAUTHORIZED {
            let renewed = found(user.token(client, Some(&token)).await)?;
            authorize(&mut outgoing, &renewed)?;
            reply = Self::dispatch(sender, outgoing, permit, None).await?;
        }
        if let Some(scope) = missing_scope(&reply) {
            user.lacks_scope(client, &scope);
        }
        Ok(reply)
    }
}

fn found(token: Result<Option<String>, String>) -> Result<String, EgressError> {
    let token = token.map_err(EgressError::OAuth)?;
    token.ok_or_else(|| EgressError::OAuth("the user must sign in".into()))
}

fn authorize(outgoing: &mut OutgoingRequest, token: &str) -> Result<(), EgressError> {
    let mut header = HeaderValue::try_from(format!("Bearer {token}"))
        .map_err(|_| EgressError::OAuth("the user's token does not fit a header".into()))?;
    header.set_sensitive(true);
    outgoing.headers.insert(AUTHORIZATION, header);
    outgoing.scrubber.add(&SecretMatcher::of([token]));
    Ok(())
}

/// RFC 6750, section 3.1.
fn missing_scope(reply: &Response<PluginBody>) -> Option<String> {
    if reply.status() != StatusCode::FORBIDDEN {
        return None;
    }
    let mut challenges = reply.headers().get_all(WWW_AUTHENTICATE).iter();
    challenges.find_map(|header| {
        let header = header.to_str().ok()?;
        let is_lacking = challenge_parameter(header, "error")? == "insufficient_scope";
        challenge_parameter(header, "scope").filter(|it| is_lacking && it.len() <= MAX_SCOPE_BYTES)
    })
}
