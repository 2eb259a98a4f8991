use super::*;

#[test]
fn slides_come_in_the_order_of_the_show_with_their_notes() {
    let numbered = r#"<a:p><a:pPr lvl="1"><a:buAutoNum type="alphaLcPeriod"/></a:pPr><a:r><a:t>Step</a:t></a:r></a:p>"#;
    let first = slide(&format!(
        r#"{}<p:grpSp><p:sp><p:txBody>{numbered}{numbered}</p:txBody></p:sp></p:grpSp>{}{}
        <p:sp><p:nvSpPr><p:cNvPr hidden="1"/></p:nvSpPr>{numbered}</p:sp>"#,
        shape("body", "Point"),
        shape("title", "Tides"),
        shape("sldNum", "1")
    ));
    let hidden = slide(&shape("title", "Draft")).replace("<p:sld>", r#"<p:sld show="0">"#);
    let (last, notes) = (
        slide(&shape("subTitle", "Thanks")),
        slide(&shape("body", "Smile")),
    );
    let file = pptx(&[
        ("z.xml", "slide", &first),
        ("m.xml", "slide", &hidden),
        ("a.xml", "slide", &last),
        (
            "_rels/z.xml.rels",
            "",
            &links(&[("notes.xml", "notesSlide", "")]),
        ),
        ("notes.xml", "", &notes),
    ]);
    assert_eq!(
        read(&file),
        "# Slide 1: Tides\n\n- Point\n  a. Step\n  b. Step\n\nNotes:\n\nSmile\n\n# Slide 3\n\nThanks"
    );
}

#[test]
fn tables_charts_and_diagrams_give_their_text() {
    let text = |text| format!("<a:p><a:r><a:t>{text}</a:t></a:r></a:p>");
    let [boat, fee, tern, title] = ["Boat", "Fee", "Tern", "Share"].map(text);
    let frames = slide(&format!(
        r#"<a:graphicData><a:tbl><a:tr><a:tc>{boat}</a:tc><a:tc>{fee}</a:tc></a:tr>
        <a:tr><a:tc>{tern}</a:tc><a:tc>{}</a:tc></a:tr><a:tr><a:tc vMerge="1"/><a:tc>{}</a:tc></a:tr>
        </a:tbl></a:graphicData><a:graphicData><c:chart r:id="chart.xml"/></a:graphicData>
        <a:graphicData><dgm:relIds r:dm="data.xml"/></a:graphicData>"#,
        text("1"),
        text("2")
    ));
    let chart = format!(
        r#"<c:chartSpace><c:title>{title}</c:title><c:ser><c:tx><c:v>2030</c:v></c:tx>
        <c:cat><c:pt idx="0"><c:v>Sail</c:v></c:pt></c:cat>
        <c:val><c:formatCode>0%</c:formatCode><c:pt idx="0"><c:v>0.4</c:v></c:pt></c:val></c:ser></c:chartSpace>"#
    );
    let file = pptx(&[
        ("a.xml", "slide", &frames),
        (
            "_rels/a.xml.rels",
            "",
            &links(&[("chart.xml", "chart", ""), ("data.xml", "diagramData", "")]),
        ),
        ("chart.xml", "", &chart),
        (
            "data.xml",
            "",
            &format!("<dgm:dataModel><dgm:t>{tern}</dgm:t></dgm:dataModel>"),
        ),
    ]);
    assert_eq!(
        read(&file),
        "# Slide 1\n\n| Boat | Fee |\n| --- | --- |\n| Tern | 1 |\n| Tern | 2 |\n\n\
         Share\n\n|  | 2030 |\n| --- | --- |\n| Sail | 40% |\n\n- Tern"
    );
}
