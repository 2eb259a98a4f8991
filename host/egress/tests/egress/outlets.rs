//! A plugin's outlets, against the requests that it is really let make. No connection is opened.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use fastrand::Rng;
use http::{Request, Response};
use sandgate_egress::{Egress, Network, Outlet, Reach, ToolData};
use serde_json::{Value, json};

use crate::plugin::{build, listing, network};
use crate::seeds::seeds;

const ORIGINS: [&str; 7] = [
    "https://a.example",
    "http://a.example",
    "https://a.example:8443",
    "https://x.a.example",
    "https://y.x.a.example",
    "https://xa.example",
    "https://b.example",
];
const WILDCARDS: [&str; 3] = ["*", "https://*.a.example", "https://*.x.a.example"];
const FIELDS: [&str; 3] = ["config:url", "config:more.*", "listed:callbackUrl"];

/// What shows in a request that holds a secret, and that secret's name in an outlet.
const SECRETS: [(&str, &str); 5] = [
    ("hush-key", "apiKey"),
    ("hush-query", "url (query)"),
    ("hush-token", "oauth (token)"),
    ("grant_type", "oauth.clientSecret"),
    ("webhook-signature", "hookKey"),
];

fn pick(rng: &mut Rng, all: &[&str]) -> String {
    all[rng.usize(..all.len())].to_owned()
}

fn url(rng: &mut Rng) -> String {
    pick(rng, &ORIGINS) + pick(rng, &["", "", "/v1", "/v1/tides", "/v2"]).as_str()
}

fn pattern(rng: &mut Rng) -> String {
    match rng.u8(..4) {
        0 => pick(rng, &WILDCARDS),
        1 => url(rng),
        _ => pick(rng, &FIELDS),
    }
}

fn plugin(rng: &mut Rng) -> Value {
    let hosts: Vec<_> = (0..rng.usize(1..5)).map(|_| pattern(rng)).collect();
    let mut granted: Vec<_> = hosts.iter().filter(|_| rng.bool()).cloned().collect();
    granted.extend((0..rng.usize(..3)).map(|_| pattern(rng)));
    let to: Vec<_> = (0..rng.usize(1..3))
        .map(|_| {
            if rng.bool() {
                url(rng)
            } else {
                pick(rng, &FIELDS)
            }
        })
        .collect();
    let mut config = json!({
        "url": url(rng) + "?key=hush-query",
        "more": [url(rng), url(rng)],
        "apiKey": "hush-key",
    });
    if rng.bool() {
        config["oauth"] = json!({"clientId": "gateway", "clientSecret": "hush-client"});
        for field in ["tokenUrl", "issuer"] {
            config["oauth"][field] = json!((rng.u8(..3) == 0).then(|| url(rng)));
        }
    }
    let secrets = json!([
        {"from": "apiKey", "to": to, "header": "X-Key"},
        {"from": "oauth", "to": ["config:url"], "oauth": true},
    ]);
    json!({
        "hosts": hosts,
        "granted": granted,
        "secrets": secrets,
        "signing": rng.bool(),
        "config": config,
    })
}

fn origin_of(request: &Request<Bytes>) -> String {
    let uri = request.uri();
    format!("{}://{}", uri.scheme().unwrap(), uri.authority().unwrap())
}

/// Servers that point anywhere: in a redirect, in a challenge, and in their OAuth metadata.
fn answer(rng: &mut Rng, request: &Request<Bytes>) -> Response<Bytes> {
    let body = json!({
        "authorization_servers": [pick(rng, &ORIGINS)],
        "issuer": origin_of(request),
        "token_endpoint": url(rng),
        "access_token": "hush-token",
    });
    Response::builder()
        .status([200_u16, 200, 200, 200, 302, 401][rng.usize(..6)])
        .header("location", url(rng))
        .header(
            "www-authenticate",
            format!("Bearer resource_metadata={}", url(rng)),
        )
        .body(body.to_string().into())
        .unwrap()
}

fn covers(outlet: &Outlet, origin: &str) -> bool {
    match outlet.origin.split_once('*') {
        Some((start, end)) => origin.starts_with(start) && origin.ends_with(end),
        None => outlet.origin == origin,
    }
}

/// The origin and the whole text of each request.
type Sent = Arc<Mutex<Vec<(String, String)>>>;

fn recording(egress: &Egress, seed: u64) -> (Egress, Sent) {
    let sent = Sent::default();
    let (noted, rng) = (sent.clone(), Mutex::new(Rng::with_seed(!seed)));
    let egress = egress.answered_by(move |request| {
        let mut text = format!("{} {:?}", request.uri(), request.body());
        for (name, value) in request.headers() {
            text += &format!(" {name}: {}", String::from_utf8_lossy(value.as_bytes()));
        }
        noted.lock().unwrap().push((origin_of(&request), text));
        Ok(answer(&mut rng.lock().unwrap(), &request))
    });
    (egress, sent)
}

#[tokio::test]
async fn no_request_and_no_secret_goes_where_the_outlets_do_not_say() {
    let (shared, mut refused, mut carried) = (network(), 0, [0; SECRETS.len()]);
    for seed in seeds(300) {
        let mut rng = Rng::with_seed(seed);
        let (plugin, (egress, sent)) = (plugin(&mut rng), recording(&shared.egress, seed));
        let network = Network {
            egress,
            ..shared.clone()
        };
        let outbound = build(plugin.clone(), network).unwrap();
        let data = json!({"callbackUrl": url(&mut rng), "sendNonce": rng.bool()});
        for origin in ORIGINS {
            for path in ["/", "/v1/tides", "/v2"] {
                let request = Request::get(format!("{origin}{path}?key=********"));
                let sending = outbound.send(request.body(Bytes::new()).unwrap(), listing(&data));
                refused += usize::from(sending.await.is_err());
            }
        }
        let sent = sent.lock().unwrap().clone();
        for data in [ToolData::Any, ToolData::Known(Some(&data))] {
            let outlets = outbound.outlets(data);
            for (origin, text) in &sent {
                let covering: Vec<_> = outlets.iter().filter(|it| covers(it, origin)).collect();
                assert!(!covering.is_empty(), "{text}\n{plugin}\n{outlets:#?}");
                for ((sign, name), count) in SECRETS.iter().zip(&mut carried) {
                    let is_named = covering.iter().any(|it| it.secrets.contains(*name));
                    assert!(
                        is_named || !text.contains(sign),
                        "{text}\n{plugin}\n{outlets:#?}"
                    );
                    *count += usize::from(text.contains(sign));
                }
            }
        }
    }
    assert!(
        refused > 0 && !carried.contains(&0),
        "{refused} {carried:?}"
    );
}

/// Each outlet's origin, open range and secrets. Every kind of trust opens a range of its own.
fn described(plugin: Value) -> Vec<String> {
    let open = |range: &str| Reach::Public(Arc::from(vec![range.parse().unwrap()]));
    let network = Network {
        granted: open("10.1.0.0/16"),
        configured: open("10.2.0.0/16"),
        learned: open("10.3.0.0/16"),
        model_chosen: open("10.4.0.0/16"),
        ..network()
    };
    let line = |it: Outlet| match &it.reach {
        Reach::Public(ranges) => format!("{} {} {:?}", it.origin, ranges[0], it.secrets),
        Reach::Operator => panic!("{it:?}"),
    };
    let outlets = build(plugin, network).unwrap().outlets(ToolData::Any);
    outlets.into_iter().map(line).collect()
}

#[tokio::test]
async fn outlets_are_no_wider_than_what_is_both_asked_for_and_granted() {
    let config = json!({"url": "https://a.example/hush?key=hush", "apiKey": "hush"});
    let secrets = json!([{"from": "apiKey", "to": ["https://b.example"], "header": "X-Key"}]);
    let of = |hosts: &[&str], granted: &[&str]| {
        described(json!({"hosts": hosts, "granted": granted, "secrets": secrets, "config": config}))
    };
    assert!(of(&["config:url"], &["*", "https://b.example"]).is_empty());
    assert_eq!(
        of(&["*"], &["https://*.a.example"]),
        ["https://*.a.example 10.1.0.0/16 {}"]
    );
    assert_eq!(
        of(&["*"], &["*"]),
        [
            "* 10.4.0.0/16 {}",
            r#"https://b.example 10.4.0.0/16 {"apiKey"}"#
        ]
    );
    let source = r#"https://a.example 10.2.0.0/16 {"url (query)"}"#;
    let both = ["config:url", "listed:callbackUrl"];
    let keyed = r#"https://b.example 10.3.0.0/16 {"apiKey"}"#;
    assert_eq!(
        of(&both, &both),
        [source, source, "* 10.3.0.0/16 {}", keyed]
    );
}
