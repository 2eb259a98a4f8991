use super::*;

fn sheet(rows: &[String], more: &str) -> String {
    read(&xlsx(
        &format!("<sheetData>{}</sheetData>{more}", rows.concat()),
        &[],
    ))
}

#[test]
fn cells_are_read_as_they_are_shown() {
    let styles = r##"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="#,##0.00\ [$€-407]"/>
        <numFmt numFmtId="165" formatCode="d mmm yyyy"/></numFmts><cellXfs><xf/><xf numFmtId="10"/>
        <xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="46"/></cellXfs></styleSheet>"##;
    let strings = "<sst><si><r><t>潮</t></r><r><t>汐_x000D_a_xb</t></r><rPh><t>チョウセキ</t></rPh></si></sst>";
    for (cell, shown) in [
        (r#"<c s="1"><v>0.125</v></c>"#, "12.50%"),
        (r#"<c s="2"><v>47484</v></c>"#, "2030-01-01"),
        (r#"<c s="2"><v>-5</v></c>"#, "-5"),
        (r#"<c s="3"><f>A1*2</f><v>1234.5</v></c>"#, "1,234.50 €"),
        (r#"<c s="4"><v>47484</v></c>"#, "1 Jan 2030"),
        (r#"<c s="5"><v>1.5</v></c>"#, "36:00:00"),
        ("<c><v>0.30000000000000004</v></c>", "0.3"),
        ("<c><v>4006381333931</v></c>", "4006381333931"),
        ("<c><f>SUM(A1:A9)</f><v/></c>", "=SUM(A1:A9)"),
        (r#"<c t="b"><v>1</v></c>"#, "TRUE"),
        (r#"<c t="e"><v>#DIV/0!</v></c>"#, "#DIV/0!"),
        (r#"<c t="s"><v>0</v></c>"#, "潮汐\na_xb"),
    ] {
        let parts = [
            ("s.xml", "styles", styles),
            ("t.xml", "sharedStrings", strings),
        ];
        let file = xlsx(&format!("<sheetData><row>{cell}</row></sheetData>"), &parts);
        assert_eq!(read(&file), format!("# Fees\n\n{shown}"));
    }
}

#[test]
fn titles_and_notes_stand_apart_from_each_table() {
    let rows = [
        row(1, &["Fees 2030"]),
        row(2, &["Port", "Sète"]),
        row(3, &["name", "kind", "2029", "2030"]),
        row(4, &["Tern", "sail", "11", "12"]),
        row(6, &["Gull", "", "7", "8"]),
        row(8, &["Extras"]),
        row(9, &["item", "fee"]),
        row(10, &["Water", "2"]),
        row(12, &["All with tax."]),
    ];
    let merges = r#"<mergeCells><mergeCell ref="A1:D1"/><mergeCell ref="B4:B6"/></mergeCells>"#;
    assert_eq!(
        sheet(&rows, merges),
        "# Fees\n\nFees 2030\n\nPort\tSète\n\n| name | kind | 2029 | 2030 |\n| --- | --- | --- | --- |\n\
         | Tern | sail | 11 | 12 |\n| Gull | sail | 7 | 8 |\n\nExtras\n\n| item | fee |\n| --- | --- |\n\
         | Water | 2 |\n\nAll with tax."
    );
}

#[test]
fn sheets_keep_their_order_and_what_is_hidden_is_left_out() {
    let main = r#"<workbook><workbookPr date1904="1"/><sheets><sheet name="Late" r:id="b.xml"/>
        <sheet name="Secret" state="hidden" r:id="a.xml"/><sheet name="Early" r:id="a.xml"/></sheets></workbook>"#;
    let dated = r#"<worksheet><sheetData><row><c s="0"><v>1</v></c></row></sheetData></worksheet>"#;
    let partly = format!(
        r#"<worksheet><cols><col min="2" max="3" hidden="1"/></cols><sheetData>{}{}</sheetData></worksheet>"#,
        row(1, &["a", "b", "c", "d"]),
        row(2, &["e"]).replace("<row", r#"<row hidden="true""#)
    );
    let styles = r#"<styleSheet><cellXfs><xf numFmtId="14"/></cellXfs></styleSheet>"#;
    let parts = [
        ("a.xml", "worksheet", dated),
        ("b.xml", "worksheet", &partly),
        ("s.xml", "styles", styles),
    ];
    assert_eq!(
        read(&archive(&entries(main, &parts))),
        "# Late\n\na\td\n\n# Early\n\n1904-01-02"
    );
}

#[test]
fn the_empty_space_of_a_sheet_costs_nothing() {
    let far = r#"<row r="1048576"><c r="XFD1048576"><v>7</v></c></row>"#;
    let merges = r#"<mergeCells><mergeCell ref="A1:XFD1048575"/></mergeCells>"#;
    assert_eq!(
        sheet(&[row(1, &["near"]), far.into()], merges),
        "# Fees\n\nnear\n\n7"
    );
}
