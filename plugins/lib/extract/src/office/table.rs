//! Turns a grid with merged cells into a table in which each row can be read by itself.

use super::Result;
use super::limits::Budget;
use super::markdown::Block;

/// How far down the names of the columns are looked for.
pub const MAX_TITLE_ROWS: usize = 20;
const MAX_NAME_ROWS: usize = 4;

/// The places that a merged cell covers each have its text.
#[derive(Clone, Default)]
pub struct Cell {
    pub text: String,
    /// It is merged with the cell to its left.
    pub continues: bool,
    /// A number or a date, and so no column's name.
    pub is_value: bool,
}

impl Cell {
    pub fn new(text: String) -> Self {
        Self {
            text,
            ..Self::default()
        }
    }

    /// Its copy for another place that it covers.
    pub fn spread(&self, continues: bool, budget: &Budget) -> Result<Self> {
        budget.text.spend(self.text.len())?;
        Ok(Self {
            continues,
            ..self.clone()
        })
    }

    fn is_filled(&self) -> bool {
        !self.continues && !self.text.is_empty()
    }
}

fn filled(row: &[Cell]) -> usize {
    row.iter().filter(|cell| cell.is_filled()).count()
}

/// What stands above the names of the columns becomes paragraphs.
pub fn blocks(mut rows: Vec<Vec<Cell>>, budget: &Budget) -> Result<Vec<Block>> {
    rows.retain(|row| filled(row) > 0);
    let width = rows.iter().map(Vec::len).max().unwrap_or_default();
    for row in &mut rows {
        budget.cells.spend(width - row.len())?;
        row.resize(width, Cell::default());
    }
    let mut body = rows.split_off(header_of(&rows));
    let as_line = |row: Vec<Cell>| {
        let cells = row.into_iter().filter(Cell::is_filled);
        Block::Paragraph(Vec::from_iter(cells.map(|cell| cell.text)).join("\t"))
    };
    let mut blocks: Vec<_> = rows.into_iter().map(as_line).collect();
    if body.is_empty() {
        return Ok(blocks);
    }
    let mut names = body.remove(0);
    for _ in 1..MAX_NAME_ROWS {
        if body.len() < 2 || !subdivides(&names, &body[0]) {
            break;
        }
        for (name, below) in names.iter_mut().zip(body.remove(0)) {
            if !below.text.is_empty() && !name.text.ends_with(&below.text) {
                name.text = format!("{} {}", name.text, below.text);
            }
            name.continues = below.continues;
        }
    }
    let shown = |cell: Cell| {
        if cell.continues {
            String::new()
        } else {
            cell.text
        }
    };
    let mut table = vec![Vec::from_iter(names.into_iter().map(|cell| cell.text))];
    table.extend((body.into_iter()).map(|row| row.into_iter().map(shown).collect()));
    blocks.push(Block::Table(table));
    Ok(blocks)
}

/// The number of rows, if they are a list and not a table.
fn header_of(rows: &[Vec<Cell>]) -> usize {
    let widest = rows.iter().map(|row| filled(row)).max().unwrap_or_default();
    if widest < 2 || rows.len() < 2 {
        return rows.len();
    }
    let top = || rows.iter().take(MAX_TITLE_ROWS).enumerate();
    // The corner above a column of rows' names is often empty.
    let is_title = |row: &[Cell]| filled(row) == 1 && (widest > 2 || row[0].is_filled());
    let first = top()
        .find(|(_, row)| !is_title(row))
        .map_or(0, |(index, _)| index);
    // Lines such as `Account | Main` are passed over only for a row of names.
    let is_narrow = |row: &[Cell]| {
        is_title(row) || (2 * filled(row) <= widest && row.iter().all(|cell| !cell.continues))
    };
    let wide = top().find(|(_, row)| !is_narrow(row));
    let names = wide.filter(|(_, row)| row.iter().all(|cell| !cell.is_value));
    names.map_or(first, |(index, _)| index)
}

/// Whether `below` is a second row of names: it splits a merged name, and has nothing else.
fn subdivides(names: &[Cell], below: &[Cell]) -> bool {
    let continues = |column: usize| names.get(column).is_some_and(|name| name.continues);
    let mut cells = below.iter().enumerate();
    cells
        .clone()
        .any(|(column, cell)| continues(column) && cell.is_filled())
        && cells.all(|(column, cell)| {
            let name = &names[column].text;
            continues(column)
                || continues(column + 1)
                || name.is_empty()
                || name.ends_with(&cell.text)
        })
}
