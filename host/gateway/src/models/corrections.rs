//! Sends a request again in a form that a Messages upstream takes.

use bytes::Bytes;
use http::{HeaderValue, Uri};
use sandgate_chat::api::Api;
use sandgate_chat::upstream::{CorrectedRequest, RenamedArguments};
use sandgate_egress::ResponseBody;

use super::Model;
use super::failure::CallFailure;

/// One for each kind of refusal that can be corrected.
const MAX_CORRECTIONS: usize = 7;

impl Model {
    /// Posts, and to a Messages upstream again after each refusal that can be corrected.
    pub(super) async fn post_with_corrections(
        &self,
        uri: Uri,
        body: Bytes,
        betas: Option<HeaderValue>,
    ) -> Result<(http::Response<ResponseBody>, RenamedArguments), CallFailure> {
        if self.api != Api::Messages {
            return Ok((self.post(uri, body, betas).await?, Default::default()));
        }
        Box::pin(self.post_messages(uri, body, betas)).await
    }

    async fn post_messages(
        &self,
        uri: Uri,
        body: Bytes,
        betas: Option<HeaderValue>,
    ) -> Result<(http::Response<ResponseBody>, RenamedArguments), CallFailure> {
        let (mut request, mut corrections) =
            (CorrectedRequest::new(body, *self.refusals.lock()), 0);
        loop {
            let betas = with_beta(betas.as_ref(), request.beta());
            let failure = match self.post(uri.clone(), request.body.clone(), betas).await {
                Ok(response) => return Ok((response, request.renamed)),
                Err(failure) => failure,
            };
            let mut refusals = *self.refusals.lock();
            if corrections == MAX_CORRECTIONS || !request.correct_for(&failure.error, &mut refusals)
            {
                return Err(failure);
            }
            *self.refusals.lock() = refusals;
            tracing::debug!(model = ?self.name, "a refused request is corrected and sent again");
            corrections += 1;
        }
    }
}

fn with_beta(own: Option<&HeaderValue>, added: Option<&'static str>) -> Option<HeaderValue> {
    match (own, added) {
        (Some(own), Some(added)) => {
            HeaderValue::from_bytes(&[own.as_bytes(), b",", added.as_bytes()].concat()).ok()
        }
        _ => own.cloned().or(added.map(HeaderValue::from_static)),
    }
}
