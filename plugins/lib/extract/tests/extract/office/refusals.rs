use super::*;

/// The start of a compound file, with the entry of one stream.
fn compound(stream: &str) -> Vec<u8> {
    let mut file = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".to_vec();
    file.resize(1024, 0);
    file.extend(stream.encode_utf16().flat_map(u16::to_le_bytes));
    file.resize(1536, 0);
    file
}

/// Sets a field of the main part's entry in the archive's directory.
fn with_field(mut file: Vec<u8>, offset: usize, value: &[u8]) -> Vec<u8> {
    let name = b"office/main.xml";
    let entry = file.windows(name.len()).rposition(|it| it == name).unwrap() - 46;
    file[entry + offset..][..value.len()].copy_from_slice(value);
    file
}

#[test]
fn a_file_that_cannot_be_read_is_refused_with_the_cause() {
    let whole = docx(&paragraph("Tide"), &[]);
    refused(&compound("EncryptedPackage"), "protected by a password");
    refused(
        &with_field(whole.clone(), 8, &[1]),
        "protected by a password",
    );
    refused(&compound("WordDocument"), "(.doc); save it as DOCX");
    refused(&compound("Workbook"), "(.xls); save it as XLSX");
    refused(&compound("PowerPoint Document"), "(.ppt); save it as PPTX");
    refused(&archive(&[("mimetype", "")]), "OpenDocument");
    refused(&archive(&[("a.txt", "a")]), "a ZIP archive");
    refused(br"{\rtf1 Tide}", "RTF");
    refused(&whole[..whole.len() / 2], "cut short");
    refused(&with_field(whole, 16, &[0; 4]), "damaged");
    refused(&docx("<w:p/>", &[]), "shows no text");
    refused(&docx("<w:altChunk/>", &[]), "save it again");
    refused(&docx(&paragraph("&bomb;"), &[]), "entity");
    let labelled = extract(
        b"Not found",
        Some("application/vnd.ms-excel.sheet.macroEnabled.12"),
        None,
    );
    assert!(labelled.unwrap_err().to_string().contains("is not a DOCX"));
}

#[test]
fn what_a_file_unpacks_to_is_limited() {
    let claimed = with_field(
        docx(&paragraph("Tide"), &[]),
        24,
        &(300_u32 << 20).to_le_bytes(),
    );
    refused(&claimed, "256 MB of unpacked XML");
    let parts: Vec<_> = (0..20_001).map(|number| (number.to_string(), "")).collect();
    refused(&archive(&parts), "20,000 parts");

    let nested = |depth| {
        let (open, close) = ("<w:sdt>".repeat(depth), "</w:sdt>".repeat(depth));
        docx(&format!("{open}{}{close}", paragraph("Deep")), &[])
    };
    assert_eq!(read(&nested(120)), "Deep");
    refused(&nested(130), "128 levels");

    let string = format!("<sst><si><t>{}</t></si></sst>", "a".repeat(100_000));
    let uses = format!(
        "<sheetData><row>{}</row></sheetData>",
        r#"<c t="s"><v>0</v></c>"#.repeat(600)
    );
    refused(
        &xlsx(&uses, &[("t.xml", "sharedStrings", &string)]),
        "48 MB of text",
    );

    let (wide, long) = (
        "<c><v>1</v></c>".repeat(2500),
        "<row><c><v>1</v></c></row>".repeat(2500),
    );
    refused(
        &xlsx(
            &format!("<sheetData><row>{wide}</row>{long}</sheetData>"),
            &[],
        ),
        "5,000,000 cells",
    );
}

#[test]
fn merges_that_every_table_skips_count_as_cells() {
    let tables = r#"<row r="1"><c><v>1</v></c></row><row r="1"/>"#.repeat(2500);
    let merges = r#"<mergeCell ref="B1:C1"/>"#.repeat(2500);
    let sheet = format!("<sheetData>{tables}</sheetData><mergeCells>{merges}</mergeCells>");
    refused(&xlsx(&sheet, &[]), "5,000,000 cells");
}
