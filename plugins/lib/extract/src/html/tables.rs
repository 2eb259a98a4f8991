//! A Markdown table is a plain grid. Tables of data are squared up to one, and tables that only
//! lay out a page become blocks.

use dom_query::NodeRef;

use super::is_one_of;

const MAX_COLUMNS: usize = 64;

pub fn tidy(table: &NodeRef) {
    let mut rows = Vec::new();
    for child in table.element_children() {
        if child.has_name("caption") {
            child.rename("p");
            table.insert_before(&child);
        } else if child.has_name("tr") {
            rows.push(child);
        } else {
            rows.extend(
                child
                    .element_children()
                    .into_iter()
                    .filter(|row| row.has_name("tr")),
            );
        }
    }
    let holds_a_page = table
        .descendants_it()
        .any(|node| is_one_of(&node, &["table", "pre", "h1", "h2"]));
    let width = rows
        .iter()
        .map(|row| cells(row).len())
        .max()
        .unwrap_or_default();
    if holds_a_page || rows.len() < 2 || !(2..=MAX_COLUMNS).contains(&width) {
        table.rename("div");
        for row in rows {
            row.rename("div");
            for cell in cells(&row) {
                cell.append_child(&cell.tree.new_text(" "));
            }
        }
    } else {
        square_up(&rows);
    }
}

/// Puts an empty cell in each place that a span covers or a short row leaves.
fn square_up(rows: &[NodeRef]) {
    let mut covered_until_row = [0; MAX_COLUMNS];
    let mut widths = Vec::new();
    for (index, row) in rows.iter().enumerate() {
        let mut column = 0;
        for cell in cells(row) {
            let filler = || {
                cell.tree
                    .new_element(if cell.has_name("th") { "th" } else { "td" })
            };
            while covered_until_row
                .get(column)
                .is_some_and(|until| *until > index)
            {
                cell.insert_before(&filler());
                column += 1;
            }
            let across = span(&cell, "colspan")
                .min(MAX_COLUMNS.saturating_sub(column))
                .max(1);
            for until in covered_until_row.iter_mut().skip(column).take(across) {
                *until = index.saturating_add(span(&cell, "rowspan"));
            }
            (1..across).for_each(|_| cell.insert_after(&filler()));
            column += across;
        }
        widths.push(column);
    }
    let widest = widths.iter().copied().max().unwrap_or_default();
    for (row, width) in rows.iter().zip(widths) {
        let name = if cells(row).iter().all(|cell| cell.has_name("th")) {
            "th"
        } else {
            "td"
        };
        (width..widest).for_each(|_| row.append_child(&row.tree.new_element(name)));
    }
}

fn cells<'a>(row: &NodeRef<'a>) -> Vec<NodeRef<'a>> {
    row.children_it(false)
        .filter(|cell| is_one_of(cell, &["td", "th"]))
        .collect()
}

fn span(cell: &NodeRef, name: &str) -> usize {
    cell.attr(name)
        .and_then(|count| count.trim().parse().ok())
        .unwrap_or(1)
}
