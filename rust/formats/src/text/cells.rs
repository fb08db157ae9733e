//! A block of text as rows of cells.

use super::record::{MAX_QUOTED, Records};

/// Positions are 32 bits wide, which saves a third of the memory traffic.
pub const MAX_BYTES: usize = i32::MAX as usize;

/// Every row that is not blank, without its trailing blank cells.
///
/// Rows are kept ragged, so memory is linear in the text whatever its first line claims.
#[derive(Default)]
pub struct Cells {
    pub values: Vec<f64>,
    /// Bits of [`super::kind`].
    pub kinds: Vec<u8>,
    /// Row i has the cells `offsets[i]..offsets[i + 1]`.
    pub offsets: Vec<i32>,
    /// The byte at which each row starts.
    pub starts: Vec<i32>,
    /// The line on which each row starts, from 0.
    pub lines: Vec<i32>,
    /// How many bytes were split. The rest belong before the next block.
    pub used_bytes: usize,
    pub used_lines: usize,
}

impl Cells {
    /// Unless `is_last`, the rows near the end are left, since they may go on in the next block.
    ///
    /// # Panics
    /// If the text is longer than [`MAX_BYTES`].
    pub fn split(text: &[u8], separator: u8, is_last: bool) -> Self {
        assert!(text.len() <= MAX_BYTES, "a block of text is too long");
        let limit = if is_last { text.len() } else { text.len().saturating_sub(MAX_QUOTED + 2) };
        let rows = memchr::memchr_iter(b'\n', text).count() + 2;
        let mut cells = Self::default();
        cells.values.reserve(2 * rows);
        cells.kinds.reserve(2 * rows);
        for per_row in [&mut cells.offsets, &mut cells.starts, &mut cells.lines] {
            per_row.reserve(rows);
        }
        cells.offsets.push(0);
        let mut records = Records::new(text, separator, 0);
        while !records.is_done() {
            let first = cells.kinds.len();
            let mut end = first;
            records.next(|cell| {
                cells.values.push(cell.value);
                cells.kinds.push(cell.kind);
                if cell.kind != 0 {
                    end = cells.kinds.len();
                }
            });
            let is_whole = records.at <= limit;
            cells.values.truncate(if is_whole { end } else { first });
            cells.kinds.truncate(cells.values.len());
            if !is_whole {
                break;
            }
            if end > first {
                cells.offsets.push(end as i32);
                cells.starts.push(cells.used_bytes as i32);
                cells.lines.push(cells.used_lines as i32);
            }
            (cells.used_bytes, cells.used_lines) = (records.at, records.lines);
        }
        cells
    }

    /// The first `count` cells of the row at byte `start`, as text.
    pub fn texts(text: &[u8], separator: u8, start: usize, count: usize) -> Vec<String> {
        let mut texts = Vec::new();
        Records::new(text, separator, start.min(text.len())).next(|cell| {
            if texts.len() < count {
                texts.push(cell.text().into_owned());
            }
        });
        texts
    }

    /// Which of the rows at `starts` differ from the one before in the text of these `columns`.
    pub fn changes(text: &[u8], separator: u8, starts: &[i32], columns: &[usize]) -> Vec<i64> {
        let (mut before, mut key) = (Vec::new(), Vec::new());
        let mut changes = Vec::new();
        for (row, &start) in starts.iter().enumerate() {
            let mut column = 0;
            key.clear();
            Records::new(text, separator, text.len().min(start as usize)).next(|cell| {
                if !cell.bytes.is_empty() && columns.contains(&column) {
                    key.push((column, cell.bytes));
                }
                column += 1;
            });
            if row == 0 || key != before {
                changes.push(row as i64);
            }
            std::mem::swap(&mut key, &mut before);
        }
        changes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::guess_separator;

    #[test]
    fn keeps_line_numbers_across_blank_rows_and_any_line_end() {
        let cells = Cells::split(b"1;2;;\r\n;;\n\r\"a\nb\";3\r4; 5 ", b';', true);
        assert_eq!(cells.offsets, [0, 2, 4, 6]);
        assert_eq!(cells.lines, [0, 3, 5]);
        assert_eq!(cells.values[3..], [3.0, 4.0, 5.0]);
    }

    #[test]
    fn a_stray_quote_is_an_ordinary_character() {
        let text = b"\"a,\"\"b\"\"\",\"5 inch,c\n1,2";
        assert_eq!(Cells::texts(text, b',', 0, 9), ["a,\"b\"", "\"5 inch", "c"]);
    }

    #[test]
    fn any_bytes_split_into_consistent_rows() {
        let mut random = fastrand::Rng::with_seed(2);
        let alphabet = b"0123456789.,;\t \r\n\"e-+\xff\0";
        for _ in 0..20_000 {
            let text: Vec<u8> =
                (0..random.usize(..40)).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
            let separator = guess_separator(&text);
            let cells = Cells::split(&text, separator, true);
            assert_eq!(cells.used_bytes, text.len());
            for (ends, &start) in cells.offsets.windows(2).zip(&cells.starts) {
                let width = (ends[1] - ends[0]) as usize;
                assert_eq!(Cells::texts(&text, separator, start as usize, width).len(), width);
            }
        }
    }
}
