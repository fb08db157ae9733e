//! The text of cells, and which rows have the same. Rows are given by the bytes where they start.

use std::collections::HashMap;

use super::record::Records;

/// The first `count` cells of the row at byte `start`, as text.
pub fn texts(text: &[u8], separator: u8, start: usize, count: usize) -> Vec<String> {
    let mut texts = Vec::new();
    Records::new(text, separator, start.min(text.len()))
        .cut_to(count)
        .next(|cell| texts.push(cell.text().into_owned()));
    texts
}

/// The cells of a row that are wanted and not blank, each with its column.
type Key<'a> = Vec<(usize, &'a [u8])>;

/// Calls `each` with every row whose text in `columns` differs from that of the row before.
fn for_changes<'a>(
    text: &'a [u8],
    separator: u8,
    starts: &[i32],
    columns: &[usize],
    mut each: impl FnMut(usize, &Key<'a>),
) {
    let width = columns.iter().max().map_or(0, |last| last + 1);
    let (mut before, mut key) = (Key::new(), Key::new());
    for (row, &start) in starts.iter().enumerate() {
        let mut column = 0;
        key.clear();
        Records::new(text, separator, text.len().min(start as usize)).cut_to(width).next(|cell| {
            if !cell.bytes.is_empty() && columns.contains(&column) {
                key.push((column, cell.bytes));
            }
            column += 1;
        });
        if row == 0 || key != before {
            each(row, &key);
        }
        std::mem::swap(&mut key, &mut before);
    }
}

/// Which rows differ from the one before in the text of these `columns`. The first does.
pub fn changes(text: &[u8], separator: u8, starts: &[i32], columns: &[usize]) -> Vec<i64> {
    let mut changes = Vec::new();
    for_changes(text, separator, starts, columns, |row, _| changes.push(row as i64));
    changes
}

/// A number for each row, shared by rows with the same text in `columns`. New texts count from 0.
pub fn groups(text: &[u8], separator: u8, starts: &[i32], columns: &[usize]) -> Vec<i64> {
    let (mut known, mut groups) = (HashMap::<Key, i64>::new(), Vec::with_capacity(starts.len()));
    let mut group = 0;
    for_changes(text, separator, starts, columns, |row, key| {
        groups.resize(row, group);
        group = known.get(key).copied().unwrap_or_else(|| {
            let new = known.len() as i64;
            known.insert(key.clone(), new);
            new
        });
    });
    groups.resize(starts.len(), group);
    groups
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_with_the_same_text_share_a_group() {
        let (text, starts) = (b"a,1\na,2\nb,3\na,4\n", [0, 4, 8, 12]);
        assert_eq!(changes(text, b',', &starts, &[0]), [0, 2, 3]);
        assert_eq!(groups(text, b',', &starts, &[0]), [0, 0, 1, 0]);
    }
}
