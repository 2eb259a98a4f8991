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
        assert!(
            turtles(
                &pieces(Layout::Csv, &format!("a,b\n{text}"))
                    .unwrap()
                    .concat()
            ) == turtles(&text)
        );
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
