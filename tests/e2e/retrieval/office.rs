use super::uploads::upload;
use super::*;
use crate::office_files::{docx, paragraph, pptx, row, shape, slide, xlsx};

#[tokio::test]
async fn office_files_are_cut_under_their_headings_and_column_names() {
    let endpoint = StandIn::new(word_counts);
    let shop = Shop::with_embedder(&endpoint).await;
    let mut rows = row(1, &["Fees 2030"]) + &row(2, &["name", "fee"]);
    for number in 3..120 {
        rows += &row(number, &[&format!("Boat {number}"), "12"]);
    }
    let sheet = xlsx(&format!("<sheetData>{rows}</sheetData>"), &[]);
    let show = pptx(&[(
        "a.xml",
        "slide",
        &slide(&(shape("title", "Tides") + &shape("body", "Noon"))),
    )]);
    let letter = docx(&paragraph("Dear Ada"), &[]);

    let old = ("old.doc", &b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"[..]);
    refused(
        upload(&shop, "files", &[old]).await,
        400,
        "old.doc: the file is in an old binary format",
    );
    let lock = ("~$letter.docx", &b"Ada"[..]);
    refused(upload(&shop, "files", &[lock]).await, 400, "is not a DOCX");

    let files: [(&str, &[u8]); 3] = [
        ("letter.docx", &letter),
        ("show.PPTX", &show),
        ("fees.xlsx", &sheet),
    ];
    upload(&shop, "files", &files).await.ok();
    let previews = column(&shop.documents("").await, "preview");
    assert_eq!(previews[..2], ["Dear Ada", "# Slide 1: Tides\n\n- Noon"]);
    let pieces: Vec<_> = previews.iter().filter(|it| it.contains("Boat")).collect();
    assert!(pieces.len() > 1, "{previews:?}");
    for piece in pieces {
        assert!(
            piece.starts_with("# Fees\n") && piece.contains("| name | fee |\n"),
            "{piece}"
        );
    }
}
