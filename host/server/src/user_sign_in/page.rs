//! The pages of a sign-in. They run no script, and load nothing.

use axum::response::{Html, IntoResponse, Response};
use http::StatusCode;
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY};
use sandgate_identity::connections::{ConnectionError, Prompt};

const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'";
const STYLE: &str = ":root{color-scheme:light dark;font:1rem/1.5 system-ui,sans-serif}\
    main{max-width:36rem;margin:4rem auto;padding:0 1rem;overflow-wrap:anywhere}\
    button{font:inherit;padding:.5rem 1rem}pre{white-space:pre-wrap}\
    #code{font-size:1.5rem;user-select:all}";
const MAX_SHOWN_CHARS: usize = 500;

pub fn start(prompt: &Prompt) -> Response {
    let (user, resource) = (escape(&prompt.user), escape(&prompt.resource));
    let (provider, scope) = (escape(&prompt.provider), escape(&prompt.scope));
    let scope = match scope.is_empty() {
        true => String::new(),
        false => format!("<p>It asks for <code>{scope}</code>.</p>"),
    };
    let body = format!(
        "<p>Sandgate will use your account at <strong>{resource}</strong> for the requests of \
         <strong><bdi>{user}</bdi></strong>.</p>{scope}\
         <p>Go on only if that is you, and this link came from your own chat. If someone sent it to \
         you, close this page.</p>\
         <form method=\"post\"><button>Sign in at {provider}</button></form>"
    );
    page(StatusCode::OK, "Connect your account", &body)
}

pub fn code(prompt: &Prompt, code: &str, base_url: &str) -> Response {
    let (user, resource) = (escape(&prompt.user), escape(&prompt.resource));
    let (code, base_url) = (escape(code), escape(base_url));
    let body = format!(
        "<p>To finish, send this code, and nothing else, in the chat that gave you the link.</p>\
         <p><code id=\"code\">{code}</code></p>\
         <p><strong>Give it to nobody.</strong> It lets <strong><bdi>{user}</bdi></strong> use your \
         account at {resource}. If that is not you, close this page, and nothing is connected.</p>\
         <details><summary>With an MCP client</summary>\
         <p>Enter the code in the client's own dialog, and not in its chat. If it shows none, send \
         the code with the client's key or token:</p>\
         <pre>curl {base_url}/v1/connections -H \"Authorization: Bearer $KEY\" \
         -d '{{\"code\": \"{code}\"}}'</pre></details>"
    );
    page(StatusCode::OK, "One more step", &body)
}

pub fn failure(error: &ConnectionError) -> Response {
    let status = match error {
        ConnectionError::Unknown => StatusCode::NOT_FOUND,
        ConnectionError::OtherBrowser => StatusCode::FORBIDDEN,
        ConnectionError::Store => StatusCode::SERVICE_UNAVAILABLE,
        ConnectionError::Flow(_) | ConnectionError::Other(_) => StatusCode::BAD_REQUEST,
    };
    let body = format!(
        "<p>This sign-in cannot go on: {}.</p><p>Ask again in your chat for a new link.</p>",
        escape(&error.to_string())
    );
    page(status, "Nothing was connected", &body)
}

fn page(status: StatusCode, title: &str, body: &str) -> Response {
    let headers = [
        (CONTENT_SECURITY_POLICY, POLICY),
        (CACHE_CONTROL, "no-store"),
        (REFERRER_POLICY, "no-referrer"),
    ];
    let html = format!(
        "<!doctype html><html lang=\"en\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\"><link rel=\"icon\" href=\"data:,\">\
         <title>{title}</title><style>{STYLE}</style><main><h1>{title}</h1>{body}</main></html>"
    );
    (status, headers, Html(html)).into_response()
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars().take(MAX_SHOWN_CHARS) {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            other => escaped.push(other),
        }
    }
    escaped
}
