//! Writes small DOCX, XLSX and PPTX files, for the test binaries that read them.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

/// A part's name in the main part's folder, the kind of link to it, and its contents.
/// The link's id is the name.
pub type Part<'a> = (&'a str, &'a str, &'a str);

pub fn archive(entries: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        // Deflating is slow in a debug build.
        let method = match bytes.as_ref().len() {
            100..2000 => CompressionMethod::Deflated,
            _ => CompressionMethod::Stored,
        };
        let options = SimpleFileOptions::default().compression_method(method);
        writer.start_file(name.as_ref(), options).unwrap();
        writer.write_all(bytes.as_ref()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// A part of the kind `hyperlink` is outside the file, and its contents are its URL.
pub fn links(parts: &[Part]) -> String {
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |(name, kind, contents): &Part| match *kind {
        "hyperlink" => format!(
            r#"<Relationship Id="{name}" Type="{kinds}/{kind}" Target="{contents}" TargetMode="External"/>"#
        ),
        _ => format!(r#"<Relationship Id="{name}" Type="{kinds}/{kind}" Target="{name}"/>"#),
    };
    let all: String = parts.iter().map(link).collect();
    format!("<Relationships>{all}</Relationships>")
}

pub fn entries(main: &str, parts: &[Part]) -> Vec<(String, String)> {
    let mut entries = vec![
        (
            "_rels/.rels".into(),
            links(&[("/office/main.xml", "officeDocument", "")]),
        ),
        ("office/main.xml".into(), main.into()),
        ("office/_rels/main.xml.rels".into(), links(parts)),
    ];
    let named = |(name, _, contents): &Part| (format!("office/{name}"), (*contents).into());
    entries.extend(parts.iter().map(named));
    entries
}

pub fn paragraph(text: &str) -> String {
    format!("<w:p><w:r><w:t>{text}</w:t></w:r></w:p>")
}

pub fn docx(body: &str, parts: &[Part]) -> Vec<u8> {
    archive(&entries(
        &format!("<w:document><w:body>{body}</w:body></w:document>"),
        parts,
    ))
}

/// A row of cells that hold numbers or text. An empty one is left out.
pub fn row(number: u32, cells: &[&str]) -> String {
    let cell = |(text, column): (&&str, char)| match text.parse::<f64>() {
        _ if text.is_empty() => String::new(),
        Ok(_) => format!(r#"<c r="{column}{number}"><v>{text}</v></c>"#),
        Err(_) => format!(r#"<c r="{column}{number}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let cells: String = cells.iter().zip('A'..).map(cell).collect();
    format!(r#"<row r="{number}">{cells}</row>"#)
}

/// A workbook with one sheet, `Fees`.
pub fn xlsx(sheet: &str, parts: &[Part]) -> Vec<u8> {
    let main = r#"<workbook><sheets><sheet name="Fees" r:id="fees.xml"/></sheets></workbook>"#;
    let sheet = format!("<worksheet>{sheet}</worksheet>");
    archive(&entries(
        main,
        &[&[("fees.xml", "worksheet", sheet.as_str())], parts].concat(),
    ))
}

/// A shape of one paragraph, in a placeholder of this kind.
pub fn shape(kind: &str, text: &str) -> String {
    format!(
        r#"<p:sp><p:nvSpPr><p:nvPr><p:ph type="{kind}"/></p:nvPr></p:nvSpPr>
        <p:txBody><a:p><a:r><a:t>{text}</a:t></a:r></a:p></p:txBody></p:sp>"#
    )
}

pub fn slide(shapes: &str) -> String {
    format!("<p:sld><p:cSld><p:spTree>{shapes}</p:spTree></p:cSld></p:sld>")
}

/// A show of the parts of the kind `slide`, in their order.
pub fn pptx(parts: &[Part]) -> Vec<u8> {
    let slides = parts.iter().filter(|(_, kind, _)| *kind == "slide");
    let listed = slides.map(|(name, ..)| format!(r#"<p:sldId id="256" r:id="{name}"/>"#));
    let list = listed.collect::<Vec<_>>().concat();
    let main = format!("<p:presentation><p:sldIdLst>{list}</p:sldIdLst></p:presentation>");
    archive(&entries(&main, parts))
}
