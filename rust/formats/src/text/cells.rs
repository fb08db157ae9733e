//! A block of text as rows of cells.

use rayon::prelude::*;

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

/// How to split a block of text.
#[derive(Clone, Copy)]
pub struct Splitting {
    pub separator: u8,
    /// If not, the rows near the end are left, since they may go on in the next block.
    pub is_last: bool,
    /// How many cells of each row are wanted.
    pub width: usize,
    /// A text that may have more cells than this is refused before any memory is taken.
    pub limit: usize,
    /// Into how many parts the text is cut, which are split in parallel.
    pub parts: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("it has more cells at once than the limit of {0}, which the memory sets; split the file")]
pub struct TooManyCells(usize);

impl Cells {
    /// # Panics
    /// If the text is longer than [`MAX_BYTES`].
    pub fn split(text: &[u8], how: Splitting) -> Result<Self, TooManyCells> {
        assert!(text.len() <= MAX_BYTES, "a block of text is too long");
        let line_start = |at: usize| memchr::memchr(b'\n', &text[at..]).map(|len| at + len + 1);
        let mut cuts = vec![0];
        cuts.extend((1..how.parts).filter_map(|part| line_start(text.len() / how.parts * part)));
        cuts.push(text.len());
        let sizes: Vec<_> =
            cuts.windows(2).map(|ends| most_cells(&text[ends[0]..ends[1]], how)).collect();
        let total = sizes.iter().sum();
        if total > how.limit {
            return Err(TooManyCells(how.limit));
        }
        // The first part has room for all, as the others are appended to it.
        let part = |i: usize| {
            let mut cells = Self { used_bytes: cuts[i], offsets: vec![0], ..Self::default() };
            cells.values.reserve_exact(if i == 0 { total } else { sizes[i] });
            cells.kinds.reserve_exact(cells.values.capacity());
            cells.split_until(text, cuts[i + 1], how);
            cells
        };
        if sizes.len() == 1 {
            return Ok(part(0));
        }
        let mut parts: Vec<_> = (0..sizes.len()).into_par_iter().map(part).collect();
        let mut cells = parts.remove(0);
        for (part, ends) in parts.into_iter().zip(cuts[1..].windows(2)) {
            // A cut within a quoted cell shows in that the rows before it end elsewhere.
            if cells.used_bytes == ends[0] {
                cells.append(part);
            } else {
                cells.split_until(text, ends[1], how);
            }
        }
        Ok(cells)
    }

    /// Goes on from `used_bytes` with the rows that start before `stop`.
    fn split_until(&mut self, text: &[u8], stop: usize, how: Splitting) {
        let margin = if how.is_last { 0 } else { MAX_QUOTED + 2 };
        let mut records = Records::new(text, how.separator, self.used_bytes).cut_to(how.width);
        records.lines = self.used_lines;
        while records.at < stop {
            let first = self.kinds.len();
            records.next(|cell| {
                self.values.push(cell.value);
                self.kinds.push(cell.kind);
            });
            let is_whole = records.at + margin <= text.len();
            let last = self.kinds[first..].iter().rposition(|&kind| kind != 0).filter(|_| is_whole);
            let end = last.map_or(first, |last| first + last + 1);
            self.values.truncate(end);
            self.kinds.truncate(end);
            if !is_whole {
                break;
            }
            if end > first {
                self.offsets.push(end as i32);
                self.starts.push(self.used_bytes as i32);
                self.lines.push(self.used_lines as i32);
            }
            (self.used_bytes, self.used_lines) = (records.at, records.lines);
        }
    }

    fn append(&mut self, next: Self) {
        let (cells, lines) = (self.values.len() as i32, self.used_lines as i32);
        self.values.extend(next.values);
        self.kinds.extend(next.kinds);
        self.offsets.extend(next.offsets[1..].iter().map(|offset| offset + cells));
        self.starts.extend(next.starts);
        self.lines.extend(next.lines.iter().map(|line| line + lines));
        self.used_bytes = next.used_bytes;
        self.used_lines += next.used_lines;
    }
}

/// No fewer than the cells that the text has.
fn most_cells(text: &[u8], how: Splitting) -> usize {
    let count = |byte: u8| memchr::memchr_iter(byte, text).count();
    let lines = count(b'\n') + count(b'\r') + 1;
    let separators = if how.separator == b' ' {
        let next = text.get(1..).unwrap_or_default();
        let is_padding = |byte: &u8| (*byte == b' ') | (*byte == b'\t');
        text.iter().zip(next).filter(|(a, b)| is_padding(a) & !is_padding(b)).count()
    } else {
        count(how.separator)
    };
    (lines + separators).min(lines.saturating_mul(how.width))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::{guess_separator, texts};

    fn whole(separator: u8) -> Splitting {
        Splitting { separator, is_last: true, width: usize::MAX, limit: usize::MAX, parts: 1 }
    }

    fn random_text(random: &mut fastrand::Rng) -> Vec<u8> {
        let alphabet = b"0123456789.,;\t \r\n\n\"\"e-+\xff\0";
        (0..random.usize(..40)).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
    }

    #[test]
    fn parts_give_what_one_pass_gives() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..5_000 {
            let text = random_text(&mut random);
            let how = whole(guess_separator(&text));
            let [one, many] = [1, 5].map(|parts| {
                let cells = Cells::split(&text, Splitting { parts, ..how }).unwrap();
                let bits: Vec<_> = cells.values.iter().map(|value| value.to_bits()).collect();
                (bits, cells.kinds, cells.offsets, cells.starts, cells.lines, cells.used_lines)
            });
            assert_eq!(one, many);
        }
    }

    #[test]
    fn a_cut_row_still_ends_after_its_quoted_line_ends() {
        let how = Splitting { width: 1, ..whole(b',') };
        let cells = Cells::split(b"1,2,\"a\nb\"\n3,4\n5", how).unwrap();
        assert_eq!((cells.values, cells.lines), (vec![1.0, 3.0, 5.0], vec![0, 2, 3]));
    }

    #[test]
    fn too_many_cells_are_refused() {
        assert!(Cells::split(b"1,2,3\n4,5,6", Splitting { limit: 5, ..whole(b',') }).is_err());
    }

    #[test]
    fn keeps_line_numbers_across_blank_rows_and_any_line_end() {
        let cells = Cells::split(b"1;2;;\r\n;;\n\r\"a\nb\";3\r4; 5 ", whole(b';')).unwrap();
        assert_eq!(cells.offsets, [0, 2, 4, 6]);
        assert_eq!(cells.lines, [0, 3, 5]);
        assert_eq!(cells.values[3..], [3.0, 4.0, 5.0]);
    }

    #[test]
    fn a_stray_quote_is_an_ordinary_character() {
        let text = b"\"a,\"\"b\"\"\",\"5 inch,c\n1,2";
        assert_eq!(texts(text, b',', 0, 9), ["a,\"b\"", "\"5 inch", "c"]);
    }

    #[test]
    fn any_bytes_split_into_consistent_rows() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..20_000 {
            let text = random_text(&mut random);
            let separator = guess_separator(&text);
            let cells = Cells::split(&text, whole(separator)).unwrap();
            assert!(cells.values.len() <= most_cells(&text, whole(separator)));
            assert_eq!(cells.used_bytes, text.len());
            for (ends, &start) in cells.offsets.windows(2).zip(&cells.starts) {
                let width = (ends[1] - ends[0]) as usize;
                assert_eq!(texts(&text, separator, start as usize, width).len(), width);
            }
        }
    }
}
