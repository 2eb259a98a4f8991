use lopdf::{Document, Object, Stream, dictionary};
use sandgate_extract::extract;

/// Pages that inherit a font `/F` and a form `/X`, which draws a word and then itself.
fn pdf(pages: &[&str]) -> Vec<u8> {
    let mut document = Document::with_version("1.5");
    let tree = document.new_object_id();
    let form = b"BT /F 10 Tf (form) Tj ET /X Do".to_vec();
    let form = document.add_object(Stream::new(dictionary! {"Subtype" => "Form"}, form));
    let kids: Vec<Object> = pages
        .iter()
        .map(|page| {
            let content = document.add_object(Stream::new(dictionary! {}, page.as_bytes().into()));
            document
                .add_object(dictionary! {"Type" => "Page", "Parent" => tree, "Contents" => content})
                .into()
        })
        .collect();
    let font =
        dictionary! {"Type" => "Font", "Subtype" => "Type1", "Encoding" => "WinAnsiEncoding"};
    let resources =
        dictionary! {"Font" => dictionary! {"F" => font}, "XObject" => dictionary! {"X" => form}};
    document.set_object(
        tree,
        dictionary! {"Type" => "Pages", "Kids" => kids, "Resources" => resources},
    );
    let catalog = document.add_object(dictionary! {"Type" => "Catalog", "Pages" => tree});
    let info = document.add_object(dictionary! {"Title" => lopdf::text_string("Marées")});
    document.trailer.set("Root", catalog);
    document.trailer.set("Info", info);
    document.compress();
    let mut bytes = Vec::new();
    document.save_to(&mut bytes).unwrap();
    bytes
}

const PAGES: [&str; 2] = [
    "BT /F 10 Tf 0 700 Td [(Hi) 20 (gh) -300.5 (ti)] TJ ET BT /F 10 Tf 32.8 700 Td (de) Tj \
     0 -12 TD (caf\\351) Tj (next) ' 0 -40 Td (apart) Tj ET",
    "/X Do",
];

#[test]
fn words_lines_and_paragraphs_come_from_positions() {
    let read = extract(&pdf(&PAGES), Some("application/octet-stream"), None).unwrap();
    assert_eq!(read.title.as_deref(), Some("Marées"));
    assert_eq!(read.text, "High tide\ncafé\nnext\n\napart\n\nform");
}

#[test]
fn a_file_without_text_says_so() {
    let error = extract(&pdf(&["0 0 9 9 re f"]), None, None).unwrap_err();
    assert!(error.to_string().contains("may be a scan"), "{error}");
    let error = extract(b"%PDF-1.4 nonsense", None, None).unwrap_err();
    assert!(error.to_string().contains("PDF"), "{error}");
}

#[test]
fn damage_gives_text_or_an_error_and_never_a_panic() {
    let whole = pdf(&PAGES);
    let mut random = fastrand::Rng::with_seed(11);
    for _ in 0..1000 {
        let mut bytes = whole.clone();
        for _ in 0..4 {
            bytes[random.usize(5..whole.len())] = random.choice(*b"0159 /<>[]()-R\xff").unwrap();
        }
        match extract(&bytes, None, None) {
            Ok(read) => assert!(!read.text.is_empty()),
            Err(error) => assert!(error.to_string().contains("PDF"), "{error}"),
        }
    }
}
