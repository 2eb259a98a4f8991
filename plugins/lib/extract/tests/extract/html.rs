use sandgate_extract::{Extracted, extract};
use url::Url;

fn read(html: &str) -> Extracted {
    let url = Url::parse("https://tides.example/ports/brest").unwrap();
    extract(html.as_bytes(), Some("text/html"), Some(&url)).unwrap()
}

const PROSE: &str = "The tide at Brest rises for six hours, turns, and falls again, and the boats in \
    the harbour rise with it, twice in each day of the year, whatever the weather may be.";

#[test]
fn only_what_a_reader_would_see_is_kept() {
    let page = read(
        "<title> Tide\n tables </title><script>run()</script><style>p{}</style><!-- note -->\
         <svg><title>Icon</title></svg><p hidden>a</p><p style='DISPLAY: none'>b</p>\
         <template>c</template><p>High &amp; low",
    );
    assert_eq!(
        (page.title.as_deref(), page.text.as_str()),
        (Some("Tide tables"), "High & low")
    );
}

#[test]
fn the_main_content_is_found_with_or_without_markup_for_it() {
    let story = format!("<p>{PROSE}</p>").repeat(6);
    for content in [
        format!("<main>{story}</main>"),
        format!("<article>{story}</article>"),
        format!("<div>{story}</div>"),
    ] {
        let text = read(&format!(
            "<header>JUNK</header><nav><a href=/>JUNK</a></nav><div class=cookie-banner>JUNK</div>\
             <div><ul><li><a href=/a>JUNK</a><li><a href=/b>JUNK</a></ul></div>\
             <div class=has-sidebar>{content}</div><aside>JUNK</aside><footer>JUNK</footer>"
        ))
        .text;
        assert_eq!(text, [PROSE; 6].join("\n\n"));
    }
}

#[test]
fn a_page_of_nothing_but_navigation_keeps_it() {
    assert_eq!(
        read("<nav><a href=a>Index</a></nav>").text,
        "[Index](https://tides.example/ports/a)"
    );
}

#[test]
fn links_are_absolute_and_useless_ones_become_text() {
    let page = read(
        "<base href=/v2/><a href='next?a=1&amp;b=2' title=t>Next</a> <a href=#top>Top</a> \
         <a href='javascript:go()'>Go</a> <img src=//cdn.example/a.png alt=Chart> \
         <img src='data:image/png;base64,AAAA' alt=Inline><img src=spacer.gif>",
    );
    assert_eq!(
        page.text,
        "[Next](https://tides.example/v2/next?a=1&b=2) Top Go ![Chart](https://cdn.example/a.png) Inline"
    );
}

#[test]
fn spanning_cells_keep_their_columns() {
    let page = read(
        "<table><caption>Times</caption><tr><th>Port<th colspan=2>High\
         <tr><td rowspan=2>Brest<td>4<td>16<tr><td>5</table>",
    );
    let lines: Vec<String> = page
        .text
        .lines()
        .map(|line| line.replace([' ', '-'], ""))
        .collect();
    let lines: Vec<&str> = lines
        .iter()
        .map(String::as_str)
        .filter(|line| !line.is_empty())
        .collect();
    assert_eq!(
        lines,
        ["Times", "|Port|High||", "||||", "|Brest|4|16|", "||5||"]
    );
}

#[test]
fn code_keeps_its_layout_and_blocks_stay_apart() {
    let page = read(
        "<dl><dt>ebb<dd>falling</dl><pre><code class=language-py>if a &lt; b:\n    go_on()</code></pre>",
    );
    assert_eq!(
        page.text,
        "ebb\n\nfalling\n\n```py\nif a < b:\n    go_on()\n```"
    );
}

#[test]
fn superscripts_and_subscripts_stay_apart_from_their_base() {
    for (html, expected) in [
        ("10<sup>3</sup> tonnes", "10³ tonnes"),
        (
            "10<sup>&minus;12</sup> g of H<sub>2</sub>O",
            "10⁻¹² g of H₂O",
        ),
        ("10<sup>2.5</sup> v<sub>max</sub>", "10^(2.5) v\\_(max)"),
        ("2<sup>2<sup>3</sup></sup>", "2^(2³)"),
        ("In 1990<sup><a href=#note>4</a></sup>", "In 1990⁴"),
        ("The 1<sup>st</sup> Tern<sup>®</sup>", "The 1st Tern®"),
        ("10<span style='vertical-align: super'>3</span>", "10³"),
        (
            "<math><msubsup><mi>x</mi><mn>1</mn><mn>2</mn></msubsup></math>",
            "x₁²",
        ),
    ] {
        assert_eq!(read(html).text, expected);
    }
}

fn pending(id: &str, fallback: &str) -> String {
    format!("<!--$?--><template id='{id}'></template>{fallback}<!--/$-->")
}

#[test]
fn streamed_content_takes_the_place_of_its_fallback() {
    let outer = pending("B:0", "<!--$--><p>Loading…</p><!--/$--><p>Wait</p>");
    let inner = pending("app-B:a", "Loading…");
    let unanswered = pending("B:2", "<p>Soon</p>");
    let page = read(&format!(
        "<main><p>One</p>{outer}<p>Five</p>{unanswered}</main>\
         <div hidden id='S:1'><p>Three</p></div>\
         <div hidden id='S:0'><p>Two</p><template id='P:1'></template>{inner}</div>\
         <div hidden id='app-S:a'><p>Four</p></div><div hidden id='S:9'>Unused</div>"
    ));
    assert_eq!(page.text, "One\n\nTwo\n\nThree\n\nFour\n\nFive\n\nSoon");
}

#[test]
fn streamed_content_cannot_hold_itself_or_nest_without_end() {
    let segment = |id: usize, inner: usize| {
        format!("<div hidden id='S:{id}'><div>in<template id='P:{inner}'></template></div></div>")
    };
    let start = "<main><template id='P:0'></template></main>";
    assert_eq!(read(&format!("{start}{}", segment(0, 0))).text, "in");
    let chain: String = (0..200).map(|id| segment(id, id + 1)).collect();
    let html = format!("{start}{chain}");
    let error = extract(html.as_bytes(), Some("text/html"), None).unwrap_err();
    assert!(error.to_string().contains("128 elements deep"), "{error}");
}

#[test]
fn only_an_immediate_refresh_is_a_redirect() {
    let target = |html| read(html).redirect.map(String::from);
    assert_eq!(
        target("<meta http-equiv=Refresh content=\"0; URL='/new?a=b'\">").as_deref(),
        Some("https://tides.example/new?a=b")
    );
    assert_eq!(
        target("<meta http-equiv=refresh content='300; url=/new'>"),
        None
    );
    assert_eq!(
        target("<noscript><meta http-equiv=refresh content='0; url=/no-js'></noscript>"),
        None
    );
}

#[test]
fn any_depth_of_nesting_keeps_its_text() {
    for tag in [
        "<div>",
        "<b>",
        "<blockquote>",
        "<ul><li>",
        "<table><tr><td>",
        "<a href=x><div>",
    ] {
        let text = read(&format!(
            "{}deep<script>hidden</script>",
            tag.repeat(20_000)
        ))
        .text;
        assert!(text.contains("deep") && !text.contains("hidden"), "{tag}");
    }
    let text = read(&format!(
        "<main>{0}in{1}<p>after</main>",
        "<div>".repeat(500),
        "</div>".repeat(500)
    ))
    .text;
    assert_eq!(text, "in\n\nafter");
}

#[test]
fn a_page_with_too_many_elements_is_refused() {
    let error = extract("<br>".repeat(500_001).as_bytes(), Some("text/html"), None).unwrap_err();
    assert!(error.to_string().contains("more than 500000"), "{error}");
}

#[test]
fn tag_soup_never_panics_or_loses_its_first_word() {
    let pieces: Vec<&str> = "<table>,</table>,<tr>,<td colspan=99999>,<th rowspan=0>,<caption>,<ol start=-9>,<li>,</ol>,<pre>,\
        <code>,`,<b>,</b>,<em>,<a href=//é>,</a>,<img alt=ż src=>,<p>,</p>,<br>,<blockquote>,<h1>,<math>,<sup>,<sub>,<msup>,<!--$?-->,<!--/$-->,<form>,<button>,&#x0;,&amp,ż ,|,\\,<,\n"
        .split(',')
        .collect();
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..500 {
        let soup: String = (0..random.usize(..80))
            .map(|_| pieces[random.usize(..pieces.len())])
            .collect();
        assert!(
            read(&format!("<p>first</p>{soup}")).text.contains("first"),
            "{soup}"
        );
    }
}
