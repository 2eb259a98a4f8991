//! The `fetch_url` tool, against pages on loopback.

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};

use crate::office_files::{docx, paragraph};
use crate::support::*;

async fn fetch_with(open_range: &str, arguments: Value) -> Output {
    let config = json!({"server": {"fetchAllowPrivate": [open_range]}});
    Folder::json(config).tool_call("fetch_url", arguments).await
}

async fn fetch(arguments: Value) -> Output {
    fetch_with("127.0.0.0/8", arguments).await
}

async fn fetch_reply(reply: Raw) -> Output {
    let site = StandIn::new(move |_| reply.clone());
    fetch(json!({"url": site.url("/")})).await
}

/// What follows the title and URL.
fn content(output: Output) -> String {
    output
        .ok()
        .split_once("\n\n")
        .unwrap()
        .1
        .trim_end()
        .to_owned()
}

fn page(content_type: &str, body: impl AsRef<[u8]>) -> Raw {
    Raw::new(200, content_type).write(body)
}

fn redirect(location: &str) -> Raw {
    Raw::new(302, "text/plain").header("location", location)
}

fn drain(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    drain(GzEncoder::new(bytes, Compression::fast()))
}

#[track_caller]
fn assert_fails(output: Output, expected: &str) {
    let error = output.failed();
    assert!(error.contains(expected), "wanted {expected:?} in: {error}");
}

#[tokio::test]
async fn a_page_comes_as_markdown_with_its_title_and_final_url() {
    let site = StandIn::new(|request| match request.path.as_str() {
        "/old" => redirect("moved"),
        "/moved" => page(
            "text/html",
            "<meta http-equiv=refresh content='0;url=/ports/brest'>",
        ),
        _ => page(
            "text/html",
            "<title>Brest</title><nav>Menu</nav><script>track()</script>\
             <main><h1>Tides</h1><p>See <a href=times>the <b>times</b></a>.</main><footer>Legal</footer>",
        ),
    });
    let text = fetch(json!({"url": site.url("/old#top")})).await.ok();
    let ports = site.url("/ports");
    assert_eq!(
        text.trim_end(),
        format!("Title: Brest\nURL: {ports}/brest\n\n# Tides\n\nSee [the times]({ports}/times).")
    );
}

#[tokio::test]
async fn the_charset_comes_from_the_header_or_the_page() {
    let gbk = encoding_rs::GBK.encode("<p>潮汐").0;
    assert_eq!(
        content(fetch_reply(page("text/html; charset=gbk", gbk)).await),
        "潮汐"
    );
    let shift_jis = encoding_rs::SHIFT_JIS
        .encode("<meta charset=\"shift_jis\"><p>みなと")
        .0;
    assert_eq!(
        content(fetch_reply(page("text/html", shift_jis)).await),
        "みなと"
    );
}

#[tokio::test]
async fn compressed_content_is_decompressed() {
    let text = &b"high tide"[..];
    // One uncompressed block of nine bytes, then an empty last block.
    let brotli = [b"\x0b\x04\x80", text, b"\x03"].concat();
    for (coding, body) in [
        (
            "GZIP",
            [gzip(b"high "), gzip(b"tide"), b"\n".into()].concat(),
        ),
        (
            "deflate",
            drain(ZlibEncoder::new(text, Compression::fast())),
        ),
        (
            "deflate",
            drain(DeflateEncoder::new(text, Compression::fast())),
        ),
        ("br, gzip", gzip(&brotli)),
        ("identity", text.into()),
    ] {
        let reply = page("text/plain", body).header("content-encoding", coding);
        assert_eq!(content(fetch_reply(reply).await), "high tide", "{coding}");
    }
}

#[tokio::test]
async fn content_over_the_limit_is_refused_as_sent_or_decompressed() {
    let megabyte = vec![b'a'; 1 << 20];
    let bomb = page("text/plain", gzip(&megabyte).repeat(500)).header("content-encoding", "gzip");
    assert_fails(
        fetch_reply(bomb).await,
        "larger than 20 MB once decompressed",
    );
    let chunked = Raw::new(200, "text/plain").write_cut(megabyte.repeat(21), || 1 << 20);
    assert_fails(fetch_reply(chunked).await, "larger than 20 MB");
}

#[tokio::test]
async fn a_failed_download_never_looks_like_a_page() {
    assert_fails(
        fetch_reply(Raw::new(404, "text/html").write("Gone")).await,
        "HTTP status 404",
    );
    assert_fails(
        fetch_reply(page("text/plain", "The tide is").abort()).await,
        "Cannot read",
    );
    let cut =
        page("text/plain", &gzip(b"The tide is high")[..18]).header("content-encoding", "gzip");
    assert_fails(fetch_reply(cut).await, "damaged");
}

#[tokio::test]
async fn long_content_is_paged_by_characters() {
    let site = StandIn::new(|_| page("text/plain", "żółw🐢潮汐"));
    let part = async |start: u32| {
        fetch(json!({"url": site.url("/"), "start_index": start, "max_length": 5})).await
    };
    assert_eq!(
        content(part(0).await),
        "żółw🐢\n\n[Characters 0 to 5 of 7. For more, call again with start_index=5.]"
    );
    assert_eq!(content(part(5).await), "潮汐");
    assert_fails(part(7).await, "the content has 7 characters");
}

#[tokio::test]
async fn json_pdf_and_docx_come_as_text_and_other_types_are_refused() {
    let json = r#"{"height_m": "<b>6</b>"}"#;
    assert_eq!(
        content(fetch_reply(page("application/json", json)).await),
        json
    );
    assert_eq!(
        content(fetch_reply(page("application/pdf", pdf("High tide"))).await),
        "High tide"
    );
    let word = "application/vnd.openxmlformats-officedocument.wordprocessingml.document";
    let letter = page(word, docx(&paragraph("Low tide"), &[]));
    assert_eq!(content(fetch_reply(letter).await), "Low tide");
    // The body never ends, so the refusal cannot have waited for it.
    let image = page("image/png", "x").wait(&Gate::default());
    assert_fails(fetch_reply(image).await, "of type image/png");
}

pub fn pdf(text: &str) -> String {
    let drawing = format!("BT /F 12 Tf 72 720 Td ({text}) Tj ET");
    let objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        "<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Contents 4 0 R/Resources<</Font<</F 5 0 R>>>>>>",
        &format!("<</Length {}>>stream\n{drawing}\nendstream", drawing.len()),
        "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
    ];
    let (mut file, mut table) = (String::from("%PDF-1.4\n"), String::new());
    for (number, object) in (1..).zip(objects) {
        table += &format!("{:010} 00000 n \n", file.len());
        file += &format!("{number} 0 obj\n{object}\nendobj\n");
    }
    let start = file.len();
    format!(
        "{file}xref\n0 6\n0000000000 65535 f \n{table}trailer\n<</Size 6/Root 1 0 R>>\nstartxref\n{start}\n%%EOF"
    )
}

#[tokio::test]
async fn deep_nesting_does_not_overflow_the_stack() {
    for tag in ["<div>", "<blockquote><em>", "<ul><li>"] {
        let text = content(fetch_reply(page("text/html", tag.repeat(20_000) + "deep")).await);
        assert!(text.contains("deep"), "{tag}: {text:.200}");
    }
}

#[tokio::test]
async fn redirects_end_at_the_cap_or_at_another_scheme() {
    let site = StandIn::new(|_| redirect("/again"));
    assert_fails(
        fetch(json!({"url": site.url("/")})).await,
        "more than 10 times",
    );
    assert_eq!(site.requests().len(), 11);
    assert_fails(
        fetch_reply(redirect("data:text/plain,tide")).await,
        "Only http and https",
    );
}

#[tokio::test]
async fn a_bad_url_is_explained() {
    let site = StandIn::new(|_| page("text/plain", "tide"));
    for (url, expected) in [
        (format!("ftp://{}/", site.address), "Only http and https"),
        (
            format!("http://pat:word@{}/", site.address),
            "user name or password",
        ),
        ("http://".into(), "not valid"),
    ] {
        assert_fails(fetch(json!({"url": url})).await, expected);
    }
    assert_eq!(site.connections(), 0);
}

#[tokio::test]
async fn loopback_is_refused_in_every_spelling_with_no_connection() {
    let site = StandIn::new(|_| page("text/plain", "private"));
    // `allowPrivate` is for URLs set through the API, not for those that a model chooses.
    let folder = Folder::json(json!({"server": {"allowPrivate": ["127.0.0.0/8"]}}));
    for host in [
        "127.0.0.1",
        "localhost",
        "127.1",
        "2130706433",
        "0x7f.0.0.1",
        "0177.0.0.1",
        "[::ffff:127.0.0.1]",
    ] {
        let url = format!("http://{host}:{}/", site.address.port());
        assert_fails(
            folder.tool_call("fetch_url", json!({"url": url})).await,
            "refused address",
        );
    }
    assert_eq!(site.connections(), 0);
}

// Other systems have only one loopback address.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_redirect_to_a_closed_address_is_refused_with_no_connection() {
    let closed = std::net::TcpListener::bind("127.0.0.2:0").unwrap();
    closed.set_nonblocking(true).unwrap();
    let location = format!("http://{}/", closed.local_addr().unwrap());
    let site = StandIn::new(move |_| redirect(&location));

    assert_fails(
        fetch_with("127.0.0.1/32", json!({"url": site.url("/")})).await,
        "refused address",
    );
    assert_eq!(site.requests().len(), 1);
    assert_eq!(
        closed.accept().unwrap_err().kind(),
        std::io::ErrorKind::WouldBlock
    );
}
