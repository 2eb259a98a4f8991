//! Splits prose into pieces that each fill about one window of the default embedder.

use super::markdown;
use crate::split;

const PIECE_BYTES: usize = 1000;
/// A longer line is text, whatever it starts with.
const MAX_HEADING_BYTES: usize = 200;

type Sink<'a> = dyn FnMut(String) -> Result<(), String> + 'a;

pub fn plain(text: &str, sink: &mut Sink) -> Result<(), String> {
    split(text, PIECE_BYTES).try_for_each(|piece| sink(piece.to_owned()))
}

/// No piece spans two sections, and each starts with the headings above it.
pub fn sections(text: &str, sink: &mut Sink) -> Result<(), String> {
    let (mut headings, mut body_start) = (Vec::new(), 0);
    for (line_start, line) in markdown::lines_outside_code(text) {
        let Some(level) = heading_level(line) else {
            continue;
        };
        section(&headings, &text[body_start..line_start], level, sink)?;
        headings.retain(|(above, _)| *above < level);
        headings.push((level, line.trim_end()));
        body_start = line_start + line.len();
    }
    section(&headings, &text[body_start..], 0, sink)
}

fn section(
    headings: &[(usize, &str)],
    body: &str,
    next_level: usize,
    sink: &mut Sink,
) -> Result<(), String> {
    let heading_path: Vec<_> = headings.iter().map(|(_, line)| *line).collect();
    let heading_path = heading_path.join("\n");
    if body.trim().is_empty() {
        // A heading with nothing under it would be lost.
        let is_alone = headings
            .last()
            .is_some_and(|(level, _)| *level >= next_level);
        return if is_alone { sink(heading_path) } else { Ok(()) };
    }
    let gap = if heading_path.is_empty() { "" } else { "\n\n" };
    let room = PIECE_BYTES
        .saturating_sub(heading_path.len() + gap.len())
        .max(PIECE_BYTES / 2);
    pieces(body, room)
        .into_iter()
        .try_for_each(|piece| sink(format!("{heading_path}{gap}{piece}")))
}

/// A table is cut between its rows, and shares a piece with the text around it where that fits.
fn pieces(body: &str, room: usize) -> Vec<String> {
    let cut_text = |text: &str| -> Vec<String> { split(text, room).map(str::to_owned).collect() };
    if body.len() <= room {
        return cut_text(body);
    }
    let (mut pieces, mut start) = (Vec::new(), 0);
    for table in markdown::tables(body) {
        append(
            &mut pieces,
            cut_text(&body[start..table.header.start]),
            room,
        );
        start = table.rows.end;
        append(
            &mut pieces,
            cut_table(&body[table.header], &body[table.rows], room),
            room,
        );
    }
    append(&mut pieces, cut_text(&body[start..]), room);
    pieces
}

fn append(pieces: &mut Vec<String>, more: Vec<String>, room: usize) {
    let mut more = more.into_iter().peekable();
    if let Some(last) = pieces.last_mut()
        && let Some(first) = more.next_if(|first| last.len() + 2 + first.len() <= room)
    {
        last.push_str("\n\n");
        last.push_str(&first);
    }
    pieces.extend(more);
}

/// Each piece starts with the header.
fn cut_table(header: &str, rows: &str, room: usize) -> Vec<String> {
    // Pieces grow with a wide header, so that its copies stay in proportion to the rows.
    let room = room.max(2 * header.len());
    let mut pieces: Vec<String> = Vec::new();
    for row in rows.lines().flat_map(|row| split(row, room - header.len())) {
        match pieces.last_mut() {
            Some(piece) if piece.len() + 1 + row.len() <= room => {
                piece.push('\n');
                piece.push_str(row);
            }
            _ => pieces.push(format!("{header}{row}")),
        }
    }
    pieces
}

fn heading_level(line: &str) -> Option<usize> {
    let title = line.trim_start_matches('#');
    let level = line.len() - title.len();
    let is_heading =
        (1..=6).contains(&level) && title.starts_with(' ') && line.len() <= MAX_HEADING_BYTES;
    is_heading.then_some(level)
}
