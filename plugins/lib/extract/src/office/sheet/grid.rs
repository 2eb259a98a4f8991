//! Finds the tables on a sheet. Empty rows and columns cost nothing, however many there are.

use std::collections::BTreeSet;

use crate::office::Result;
use crate::office::limits::Budget;
use crate::office::markdown::Block;
use crate::office::table::{self, Cell, MAX_TITLE_ROWS};

/// A row and a column, each from 1.
pub type Place = (u32, u32);

#[derive(Default)]
pub struct Grid {
    pub rows: Vec<Row>,
    /// The first and last place of each merged cell.
    pub merges: Vec<(Place, Place)>,
}

pub struct Row {
    pub number: u32,
    pub follows_blank: bool,
    /// Those that show something, each with its column.
    pub cells: Vec<(u32, Cell)>,
}

impl Row {
    fn has_values(&self) -> bool {
        self.cells.iter().any(|(_, cell)| cell.is_value)
    }
}

impl Grid {
    pub fn blocks(mut self, budget: &Budget) -> Result<Vec<Block>> {
        self.rows.sort_by_key(|row| row.number);
        self.merges.sort_unstable();
        let (mut blocks, mut rest) = (Vec::new(), &mut self.rows[..]);
        while !rest.is_empty() {
            let (rows, after) = rest.split_at_mut(table_length(rest));
            blocks.extend(table::blocks(squared(rows, &self.merges, budget)?, budget)?);
            rest = after;
        }
        Ok(blocks)
    }
}

/// A blank row ends a table only if notes or new names follow, as people also use one for spacing.
fn table_length(rows: &[Row]) -> usize {
    let mut width = 0;
    for (index, row) in rows.iter().enumerate() {
        if index > 0 && row.follows_blank && (width < 2 || starts_anew(&rows[index..], width)) {
            return index;
        }
        width = width.max(row.cells.len());
    }
    rows.len()
}

fn starts_anew(rows: &[Row], width_above: usize) -> bool {
    let Some(titles) = rows
        .iter()
        .take(MAX_TITLE_ROWS)
        .position(|row| row.cells.len() > 1)
    else {
        return true;
    };
    let (names, next) = (&rows[titles], rows.get(titles + 1));
    !names.has_values() && (names.cells.len() > width_above || next.is_some_and(Row::has_values))
}

/// The rows with a cell for each column that any of them uses.
fn squared(rows: &mut [Row], merges: &[(Place, Place)], budget: &Budget) -> Result<Vec<Vec<Cell>>> {
    let used = rows
        .iter()
        .flat_map(|row| &row.cells)
        .map(|(column, _)| *column);
    let columns = Vec::from_iter(BTreeSet::from_iter(used));
    let numbers: Vec<u32> = rows.iter().map(|row| row.number).collect();
    let mut grid = Vec::new();
    budget
        .cells
        .spend(rows.len().saturating_mul(columns.len()))?;
    for row in rows {
        let mut cells = vec![Cell::default(); columns.len()];
        for (column, cell) in std::mem::take(&mut row.cells) {
            cells[columns.partition_point(|it| *it < column)] = cell;
        }
        grid.push(cells);
    }
    let first = merges.partition_point(|((top, _), _)| Some(top) < numbers.first());
    let end = merges.partition_point(|((top, _), _)| Some(top) <= numbers.last());
    let within = merges.get(first..end).unwrap_or_default();
    // Tables can share row numbers, and each then looks at the same merges, if only to skip them.
    budget.cells.spend(within.len())?;
    for ((top, left), (bottom, right)) in within {
        let (Ok(top), Ok(left)) = (numbers.binary_search(top), columns.binary_search(left)) else {
            continue;
        };
        let down = top..numbers.partition_point(|it| it <= bottom);
        let across = left..columns.partition_point(|it| it <= right);
        budget
            .cells
            .spend(down.len().max(1).saturating_mul(across.len().max(1)))?;
        let merged = grid[top][left].spread(false, budget)?;
        for row in down {
            for column in across.clone() {
                grid[row][column] = merged.spread(column > left, budget)?;
            }
        }
    }
    Ok(grid)
}
