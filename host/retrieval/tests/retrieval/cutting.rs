use fastrand::Rng;
use sandgate_retrieval::files::{Layout, Upload};
use sandgate_retrieval::split;

fn pieces(layout: Layout, text: &str) -> Result<Vec<String>, String> {
    let mut upload = Upload::default();
    upload.add_file("file", layout, text)?;
    Ok(upload
        .drafts
        .into_iter()
        .map(|draft| draft.contents)
        .collect())
}

fn noise(rng: &mut Rng) -> String {
    let marks = [
        "tide", " ", "\n", "\n\n", "\r\n", ". ", "。", "潮", "🐢", "\n# ", "\n## ", "\n```", "\"",
        ",", "{",
    ];
    (0..rng.usize(..900))
        .map(|_| marks[rng.usize(..marks.len())])
        .collect()
}

#[test]
fn splitting_loses_only_white_space_and_keeps_to_its_size() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let (text, most) = (noise(&mut rng), rng.usize(4..200));
        let pieces: Vec<_> = split(&text, most).collect();
        assert!(pieces.iter().all(|piece| (1..=most).contains(&piece.len())));
        let dense = |text: &str| text.split_whitespace().collect::<String>();
        assert_eq!(dense(&pieces.concat()), dense(&text));
    }
}

#[test]
fn any_text_is_cut_without_loss_or_refused_by_name() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..200 {
        let text = noise(&mut rng) + "🐢";
        let turtles = |text: &str| text.matches('🐢').count();
        assert_eq!(
            turtles(&pieces(Layout::Plain, &text).unwrap().concat()),
            turtles(&text)
        );
        assert!(turtles(&pieces(Layout::Markdown, &text).unwrap().concat()) >= turtles(&text));
        let quoted = format!("a,b\n1,\"{}\"", text.replace('"', "\"\""));
        assert_eq!(
            turtles(&pieces(Layout::Csv, &quoted).unwrap().concat()),
            turtles(&text)
        );
        let unquoted = pieces(Layout::Csv, &format!("a,b\n{text}")).unwrap();
        assert!(unquoted.concat().ends_with('🐢'));
        assert!(
            pieces(Layout::JsonLines, &text)
                .unwrap_err()
                .starts_with("file: line ")
        );
    }
}

#[test]
fn text_is_cut_between_paragraphs_before_sentences() {
    let paragraph = "The tide is high. ".repeat(35).trim().to_owned();
    let text = [&*paragraph; 3].join("\r\n\r\n");
    assert_eq!(pieces(Layout::Plain, &text).unwrap(), [&*paragraph; 3]);
    for piece in pieces(Layout::Plain, &"The tide is high. ".repeat(200)).unwrap() {
        assert!(piece.starts_with("The") && piece.ends_with("high."));
    }
}

#[test]
fn markdown_pieces_carry_their_headings() {
    let text = "Preface\n# Shop\n## Returns\nFree.\n```sh\n# a comment\n```\n## Empty\n## Post\nSlow.\n# End";
    let expected = [
        "Preface",
        "# Shop\n## Returns\n\nFree.\n```sh\n# a comment\n```",
        "# Shop\n## Empty",
        "# Shop\n## Post\n\nSlow.",
        "# End",
    ];
    assert_eq!(pieces(Layout::Markdown, text).unwrap(), expected);
}

#[test]
fn csv_rows_name_their_columns_whatever_the_delimiter() {
    for mark in [",", ";", "\t"] {
        let text = "\u{feff}item|\"note, long\"\r\nrope|\"two\nlines\"\r\n|\r\noar||spare\r\n"
            .replace('|', mark);
        let expected = ["item: rope\nnote, long: two\nlines", "item: oar\nspare"];
        assert_eq!(pieces(Layout::Csv, &text).unwrap(), expected);
    }
}

#[test]
fn csv_rows_keep_their_columns_whatever_stands_around_the_table() {
    let table = "name;fee\nTern;12,50\nGull;3,20\n";
    let rows = ["name: Tern\nfee: 12,50", "name: Gull\nfee: 3,20"];
    for above in ["sep=;\n", "\u{feff}\"sep=;\"\r\n", "\n;\n"] {
        assert_eq!(
            pieces(Layout::Csv, &format!("{above}{table}")).unwrap(),
            rows
        );
    }
    for (above, note) in [
        ("Fees 2030\n", "Fees 2030"),
        ("Fees 2030;\n;\n", "Fees 2030"),
        (
            "Fees, by bird\n# net; in euros\n",
            "Fees, by bird\n# net; in euros",
        ),
        ("Year;2030\n", "Year;2030"),
        ("Port;Brest\nClerk;Ann\n\n", "Port;Brest\nClerk;Ann"),
    ] {
        for below in [
            "Source: the port",
            ";\nSource: the port;",
            "name;fee\nSource: the port",
        ] {
            assert_eq!(
                pieces(Layout::Csv, &format!("{above}{table}{below}")).unwrap(),
                [note, rows[0], rows[1], "Source: the port"]
            );
        }
    }
}

#[test]
fn a_csv_header_is_told_from_rows_that_resemble_one() {
    let cases: [(&str, &[&str]); 6] = [
        (
            "Unit,euro\n\nname,2029,2030\nTern,1,2",
            &["Unit,euro", "name: Tern\n2029: 1\n2030: 2"],
        ),
        (
            "name,fee,tax\nTern,1,2\n\nBoats\nboat,length\nAda,9",
            &[
                "name: Tern\nfee: 1\ntax: 2",
                "Boats",
                "boat: Ada\nlength: 9",
            ],
        ),
        (
            "name,fee\nTern,1\n\nGull,n/a\nAuk,2",
            &[
                "name: Tern\nfee: 1",
                "name: Gull\nfee: n/a",
                "name: Auk\nfee: 2",
            ],
        ),
        (
            ",am,pm\nMon,Ann,Bob\nTue,Bob,Ann",
            &["Mon\nam: Ann\npm: Bob", "Tue\nam: Bob\npm: Ann"],
        ),
        ("name\nTern\nGull", &["name: Tern", "name: Gull"]),
        ("name|port\nTern|Brest", &["name: Tern\nport: Brest"]),
    ];
    for (text, expected) in cases {
        assert_eq!(pieces(Layout::Csv, text).unwrap(), expected);
    }
}

#[test]
fn each_piece_of_a_markdown_table_has_its_header_and_whole_rows() {
    let mut rng = Rng::with_seed(3);
    let header = "| bird | note |\n|:--|--:|\n";
    for _ in 0..50 {
        let rows: Vec<String> = (0..rng.usize(80..160))
            .map(|number| format!("| Tern {number} | {}|", "It dives. ".repeat(rng.usize(..9))))
            .collect();
        let before = "The tide is high. ".repeat(rng.usize(..90));
        let text = format!(
            "# Fees\n{before}\n\n{header}{}\n\nThe end.",
            rows.join("\n")
        );
        let pieces = pieces(Layout::Markdown, &text).unwrap();
        let mut found = Vec::new();
        for piece in &pieces {
            assert!(piece.starts_with("# Fees\n\n") && piece.len() <= 1000);
            if let Some((_, below)) = piece.split_once(header) {
                found.extend(below.lines().take_while(|line| !line.is_empty()));
            }
        }
        assert_eq!(found, rows);
        assert!(pieces.concat().ends_with("The end."));
    }
    let code = format!("```\n{header}{}```", "| Tern | 12 |\n".repeat(200));
    let code = pieces(Layout::Markdown, &code).unwrap().concat();
    assert_eq!(code.matches("bird").count(), 1);
}
