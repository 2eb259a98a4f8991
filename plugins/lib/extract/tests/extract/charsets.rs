use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use sandgate_extract::{check_type, extract};

fn text(bytes: &[u8], content_type: Option<&str>) -> String {
    extract(bytes, content_type, None).unwrap().text
}

#[test]
fn a_mark_beats_the_header_and_the_header_beats_the_page() {
    assert_eq!(
        text("\u{feff}<p>潮汐".as_bytes(), Some("text/html; charset=gbk")),
        "潮汐"
    );
    let page = GBK.encode("<meta charset=utf-8><p>潮汐").0;
    assert_eq!(text(&page, Some("TEXT/HTML;Charset=\"GB2312\"")), "潮汐");
    let wide: Vec<u8> = "\u{feff}a\r\nż"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(text(&wide, Some("text/plain")), "a\nż");
}

#[test]
fn every_form_of_declaration_is_found() {
    let late = format!("<style>{}</style><meta charset=sjis>", " ".repeat(5000));
    for declaration in [
        "<META CHARSET='Shift_JIS'>",
        "<meta content='text/html; charset = shift_jis' http-equiv=Content-Type>",
        "<!-- <meta charset=gbk> --><meta charset=nonsense><meta charset=shift_jis>",
        "<?xml version='1.0' encoding='Shift_JIS'?>",
        &late,
    ] {
        let page = format!("{declaration}<p>み");
        assert_eq!(
            text(
                &SHIFT_JIS.encode(&page).0,
                Some("text/html; charset=unheard-of")
            ),
            "み",
            "{declaration:.80}"
        );
    }
    assert_eq!(
        text("<meta charset=utf-16><p>ż".as_bytes(), Some("text/html")),
        "ż"
    );
}

#[test]
fn an_undeclared_encoding_is_guessed() {
    for (encoding, sentence) in [
        (
            WINDOWS_1251,
            "Прилив начинается утром и продолжается шесть часов.",
        ),
        (WINDOWS_1252, "La marée monte à côté du café – déjà."),
        (encoding_rs::UTF_8, "żółw 🐢"),
    ] {
        assert_eq!(
            text(&encoding.encode(sentence).0, Some("text/plain")),
            sentence
        );
    }
}

#[test]
fn a_missing_or_vague_type_is_sniffed() {
    assert_eq!(text(b"\n<!DOCTYPE html><h1>Tide</h1>", None), "# Tide");
    assert_eq!(
        text(b"a <b> c", Some("application/octet-stream")),
        "a <b> c"
    );
    let error = extract(b"\x7fELF\x02\x01\0\0", None, None).unwrap_err();
    assert!(error.to_string().contains("binary"), "{error}");
    assert!(check_type(Some("application/ld+json")).is_ok());
    assert!(check_type(Some("application/zip")).is_err());
}
