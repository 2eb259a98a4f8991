use sandgate_egress::{MASK, mask_url, restore_url};
use serde_json::json;

use crate::plugin::*;
use crate::server::*;

#[test]
fn each_value_is_masked_but_for_templates() {
    for (query, shown) in [
        ("?a=1&b=&c#x?d=2", "?a=*&b=&*#x?d=2"),
        (r#"?config={"key":"k"}&q={q|json}"#, "?config=*&q={q|json}"),
        ("?sig=a=b", "?sig=*"),
    ] {
        assert_eq!(
            mask_url(&format!("https://a.example/{query}")),
            format!("https://a.example/{}", shown.replace('*', MASK))
        );
    }
    let in_process = "aivax://query-collection?top=1";
    assert_eq!(mask_url(in_process), in_process);
}

#[test]
fn a_mask_is_refused_where_its_value_is_unknown() {
    let old = "https://a.example/?a=1&a=2&b=3";
    for new in [
        "https://a.example/?a=*",
        "https://a.example/?c=*",
        "https://b.example/?b=*",
    ] {
        assert!(restore_url(&new.replace('*', MASK), old).is_err(), "{new}");
    }
}

#[test]
fn any_url_comes_back_from_its_masked_form() {
    let pieces = [
        "a", "b", "=", "&", "?", "#", "{", "}", "\\", "%", "%2A", "+", " ", "é", "hush",
    ];
    let mut random = fastrand::Rng::with_seed(15);
    for _ in 0..5000 {
        let mut url = "https://a.example/?".to_owned();
        for _ in 0..random.usize(..14) {
            url.push_str(pieces[random.usize(..pieces.len())]);
        }
        let masked = mask_url(&url);
        assert_eq!(restore_url(&masked, &url).as_deref(), Ok(&*url), "{masked}");
        assert!(
            url.contains(['{', '#', '=']) || !masked.contains("hush"),
            "{masked}"
        );
    }
}

#[tokio::test]
async fn a_value_goes_only_under_its_own_name_to_its_own_url() {
    let server = Server::ok().await;
    let mut config = json!({"url": server.url("/a?key=k1&key=k2"), "other": server.url("/b")});
    let plugin = json!({"hosts": ["config:url", "config:other"], "config": config});
    let outbound = confined(plugin);
    outbound.mask_urls(&mut config);
    assert_eq!(config["url"], server.url("/a?key=********&key=********2"));
    for (asked, sent) in [
        (
            "/a/x?q=1&key=********2&key=********",
            "/a/x?q=1&key=k2&key=k1",
        ),
        ("/a?echo=********", "/a?echo=********"),
        ("/b?key=********", "/b?key=********"),
    ] {
        send(&outbound, server.get(asked), CALL).await;
        assert_eq!(server.last().target, sent);
    }
}
