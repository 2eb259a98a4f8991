use super::*;

fn run(text: &str) -> String {
    format!("<w:r><w:t>{text}</w:t></w:r>")
}

fn with(properties: &str, text: &str) -> String {
    format!("<w:p><w:pPr>{properties}</w:pPr>{}</w:p>", run(text))
}

fn cell(properties: &str, text: &str) -> String {
    format!(
        "<w:tc><w:tcPr>{properties}</w:tcPr>{}</w:tc>",
        paragraph(text)
    )
}

#[test]
fn headings_and_lists_have_the_numbers_that_word_shows() {
    let styles = r#"<w:styles>
        <w:style w:styleId="Titre2"><w:name w:val="heading 2"/></w:style>
        <w:style w:styleId="Own"><w:basedOn w:val="Titre2"/></w:style>
        <w:style w:styleId="Loop"><w:basedOn w:val="Loop"/></w:style></w:styles>"#;
    let level = |index, style, pattern| {
        format!(
            r#"<w:lvl w:ilvl="{index}"><w:start w:val="1"/><w:numFmt w:val="{style}"/>
            <w:lvlText w:val="{pattern}"/></w:lvl>"#
        )
    };
    let levels = [
        level(0, "upperRoman", "%1."),
        level(1, "lowerLetter", "%1.%2)"),
        level(2, "bullet", "o"),
    ];
    let numbering = format!(
        r#"<w:numbering><w:abstractNum w:abstractNumId="7">{}</w:abstractNum>
        <w:num w:numId="1"><w:abstractNumId w:val="7"/></w:num>
        <w:num w:numId="2"><w:abstractNumId w:val="7"/>
        <w:lvlOverride w:ilvl="0"><w:startOverride w:val="9"/></w:lvlOverride></w:num></w:numbering>"#,
        levels.concat()
    );
    let item = |list, level, text| {
        with(
            &format!(r#"<w:numPr><w:ilvl w:val="{level}"/><w:numId w:val="{list}"/></w:numPr>"#),
            text,
        )
    };
    let body = [
        with(r#"<w:pStyle w:val="Own"/>"#, "Knots"),
        item(1, 0, "Bowline"),
        item(1, 1, "Loop"),
        item(1, 1, "Pull"),
        item(1, 2, "Hard"),
        item(1, 0, "Hitch"),
        item(1, 1, "Wrap"),
        item(2, 0, "Splice"),
        item(2, 0, "Whip"),
        with(r#"<w:pStyle w:val="Loop"/>"#, "# of ropes &amp; oars"),
    ];
    let parts = [
        ("s.xml", "styles", styles),
        ("n.xml", "numbering", &numbering),
    ];
    assert_eq!(
        read(&docx(&body.concat(), &parts)),
        "## Knots\n\nI. Bowline\n  I.a) Loop\n  I.b) Pull\n    - Hard\nII. Hitch\n  II.a) Wrap\n\
         IX. Splice\nX. Whip\n\n\\# of ropes & oars"
    );
}

#[test]
fn changes_are_accepted_and_fields_give_their_results() {
    let mark = |kind| format!(r#"<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>"#);
    let [begin, separate, end] = ["begin", "separate", "end"].map(mark);
    let [fee, old, new, inner, result, ten, tide] =
        ["Fee: ", "9", "12 ", "x", "due", "10", "tides"].map(run);
    let body = format!(
        r#"<w:p><w:pPr><w:rPr><w:del/></w:rPr></w:pPr>{fee}<w:moveFrom>{old}</w:moveFrom></w:p>
        <w:p><w:del><w:r><w:delText>9</w:delText></w:r></w:del><w:ins>{new}</w:ins>
        {begin}<w:r><w:instrText>IF</w:instrText></w:r>{begin}{separate}{inner}{end}{separate}{result}{end}
        <w:r><w:rPr><w:vanish/></w:rPr><w:t>unseen</w:t></w:r></w:p>
        <w:p>{ten}<w:r><w:rPr><w:vertAlign w:val="superscript"/></w:rPr><w:t>3 </w:t></w:r>
        <w:r><w:sym w:font="Symbol" w:char="F06D"/><w:br/></w:r>
        <w:r><w:fldChar w:fldCharType="begin"><w:ffData><w:checkBox><w:checked/></w:checkBox></w:ffData></w:fldChar></w:r>
        {end}<w:r><w:tab/></w:r><w:hyperlink r:id="web">{tide}</w:hyperlink></w:p>
        <w:p><m:f><m:num>{old}</m:num><m:den>{ten}</m:den></m:f></w:p>"#
    );
    assert_eq!(
        read(&docx(
            &body,
            &[("web", "hyperlink", "https://tides.example/")]
        )),
        "Fee: 12 due\n\n10³ μ\n[x]\t[tides](https://tides.example/)\n\n(9)/(10)"
    );
}

#[test]
fn notes_text_boxes_and_headers_come_once() {
    let boxed = format!("<w:txbxContent>{}</w:txbxContent>", paragraph("Boxed"));
    let body = format!(
        r#"<w:p>{}<w:r><w:footnoteReference w:id="5"/><mc:AlternateContent>
        <mc:Choice><w:drawing><a:graphicData>{boxed}</a:graphicData></w:drawing></mc:Choice>
        <mc:Fallback><w:pict>{boxed}</w:pict></mc:Fallback></mc:AlternateContent></w:r></w:p>{}
        <w:sectPr><w:headerReference r:id="a.xml"/><w:headerReference r:id="b.xml"/>
        <w:footerReference r:id="c.xml"/></w:sectPr>"#,
        run("Tides"),
        paragraph("End")
    );
    let notes = format!(
        r#"<w:footnotes><w:footnote w:id="4">{}</w:footnote><w:footnote w:id="5">{}</w:footnote></w:footnotes>"#,
        paragraph("Unused"),
        paragraph("At noon")
    );
    let [header, footer] =
        ["Harbour", "3"].map(|text| format!("<w:hdr>{}</w:hdr>", paragraph(text)));
    let parts = [
        ("f.xml", "footnotes", notes.as_str()),
        ("a.xml", "header", &header),
        ("b.xml", "header", &header),
        ("c.xml", "footer", &footer),
    ];
    assert_eq!(
        read(&docx(&body, &parts)),
        "Harbour\n\nTides[^1]\n\n[^1]: At noon\n\nBoxed\n\nEnd"
    );
}

#[test]
fn each_row_of_a_table_with_merged_cells_stands_alone() {
    let span = |columns| format!(r#"<w:gridSpan w:val="{columns}"/>"#);
    let (starts, goes_on) = (r#"<w:vMerge w:val="restart"/>"#, "<w:vMerge/>");
    let rows = [
        cell(&span(3), "Fees"),
        cell(starts, "Boat") + &cell(&span(2), "Fee"),
        cell(goes_on, "") + &cell("", "day") + &cell("", "week"),
        cell(starts, "Tern") + &cell("", "1|2") + &cell("", "5"),
        "<w:trPr><w:del/></w:trPr>".to_owned() + &cell("", "Gone"),
        cell(goes_on, "") + &cell(&span(2), "free"),
    ];
    let table = format!("<w:tbl><w:tr>{}</w:tr></w:tbl>", rows.join("</w:tr><w:tr>"));
    assert_eq!(
        read(&docx(&table, &[])),
        "Fees\n\n| Boat | Fee day | Fee week |\n| --- | --- | --- |\n| Tern | 1\\|2 | 5 |\n| Tern | free |  |"
    );
}

#[test]
fn a_part_with_a_byte_order_mark_or_in_another_case_reads_alike() {
    let main = format!(
        "\u{feff}<w:document><w:body>{}</w:body></w:document>",
        paragraph("żółw")
    );
    let wide: Vec<u8> = main.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let root = links(&[("word/my%20text.xml", "officeDocument", "")]);
    for main in [main.as_bytes(), &wide] {
        let file = archive(&[
            ("_rels/.rels", root.as_bytes()),
            ("Word\\My Text.xml", main),
        ]);
        assert_eq!(
            extract(&file, Some("text/plain"), None).unwrap().text,
            "żółw"
        );
    }
}

#[test]
fn brackets_in_an_equation_keep_their_separators() {
    let parts = format!("<m:e>{}</m:e><m:e>{}</m:e>", run("a"), run("b"));
    let comma = r#"<m:dPr><m:sepChr m:val=","/></m:dPr>"#;
    let body = format!("<w:p><m:d>{comma}{parts}</m:d><m:d>{parts}</m:d></w:p>");
    assert_eq!(read(&docx(&body, &[])).trim(), "(a,b)(a|b)");
}
