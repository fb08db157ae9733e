//! One line of delimited text, cell by cell. A separator of `b' '` is any run of spaces and tabs.

use std::borrow::Cow;

use super::number::{self, kind};

/// A quote that is not closed within this many bytes is an ordinary character.
pub const MAX_QUOTED: usize = 1 << 16;

pub struct Cell<'a> {
    /// Without the quotes or the spaces around it.
    pub bytes: &'a [u8],
    pub value: f64,
    pub kind: u8,
}

impl Cell<'_> {
    pub fn text(&self) -> Cow<'_, str> {
        let text = String::from_utf8_lossy(self.bytes);
        if self.kind & kind::QUOTED == 0 { text } else { text.replace("\"\"", "\"").into() }
    }
}

pub struct Records<'a> {
    text: &'a [u8],
    separator: u8,
    /// Where the next record starts.
    pub at: usize,
    /// The line ends before `at`.
    pub lines: usize,
    /// How many cells of each record are passed on.
    width: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], separator: u8, at: usize) -> Self {
        Self { text, separator, at, lines: 0, width: usize::MAX }
    }

    /// Passes on only the first `width` cells of each record, and at least one.
    pub fn cut_to(self, width: usize) -> Self {
        Self { width: width.max(1), ..self }
    }

    pub fn is_done(&self) -> bool {
        self.at >= self.text.len()
    }

    /// Passes on each cell of the next record.
    #[inline(always)]
    pub fn next(&mut self, mut each: impl FnMut(Cell<'a>)) {
        let text = self.text;
        let mut at = self.skip_padding(self.at);
        for count in 1.. {
            let rest = &text[at..];
            let (cell, mut end) = if let Some((value, kind, len)) =
                number::leading(rest, self.separator != b',')
                && let Some(end) = self.cell_end(at + len)
            {
                (Cell { bytes: &rest[..len], value, kind }, end)
            } else {
                self.other_cell(at)
            };
            if count <= self.width {
                each(cell);
            }
            if count == self.width {
                end = self.unquoted_line_end(end).unwrap_or(end);
            }
            match text.get(end) {
                None => return self.at = end,
                Some(&byte @ (b'\n' | b'\r')) => {
                    self.lines += 1;
                    let is_pair = byte == b'\r' && text.get(end + 1) == Some(&b'\n');
                    return self.at = end + 1 + usize::from(is_pair);
                }
                Some(_) if self.separator == b' ' => at = end,
                Some(_) => at = self.skip_padding(end + 1),
            }
        }
    }

    /// Where the line ends, unless a quote comes first, which may hold line ends of its own.
    #[cold]
    fn unquoted_line_end(&self, at: usize) -> Option<usize> {
        let found = memchr::memchr3(b'\n', b'\r', b'"', &self.text[at..]);
        found.map_or(Some(self.text.len()), |len| (self.text[at + len] != b'"').then_some(at + len))
    }

    #[inline(always)]
    fn skip_padding(&self, mut at: usize) -> usize {
        while let Some(&byte) = self.text.get(at)
            && (byte == b' ' || (byte == b'\t' && self.separator != b'\t'))
        {
            at += 1;
        }
        at
    }

    /// If a cell may end at `at`: where its separator, its line's end or, for spaces, the next is.
    #[inline(always)]
    fn cell_end(&self, at: usize) -> Option<usize> {
        let end = self.skip_padding(at);
        let is_end = |&byte: &u8| byte == self.separator || byte == b'\n' || byte == b'\r';
        (self.text.get(end).is_none_or(is_end) || (self.separator == b' ' && end > at))
            .then_some(end)
    }

    #[cold]
    fn other_cell(&mut self, at: usize) -> (Cell<'a>, usize) {
        if let Some(found) = self.quoted_cell(at) {
            return found;
        }
        let rest = &self.text[at..];
        let tab = if self.separator == b' ' { b'\t' } else { self.separator };
        let stops = [self.separator, tab, b'\n', b'\r'];
        let len = rest.iter().position(|byte| stops.contains(byte)).unwrap_or(rest.len());
        let bytes = rest[..len].trim_ascii_end();
        // Between commas, `5 123` is the middle of `400,5 123,4`.
        let (value, kind) = number::classify(bytes, self.separator != b',');
        (Cell { bytes, value, kind }, self.skip_padding(at + len))
    }

    fn quoted_cell(&mut self, at: usize) -> Option<(Cell<'a>, usize)> {
        let rest = self.text[at..].strip_prefix(b"\"")?;
        let rest = &rest[..rest.len().min(MAX_QUOTED)];
        let mut len = memchr::memchr(b'"', rest)?;
        while rest.get(len + 1) == Some(&b'"') {
            len += 2 + memchr::memchr(b'"', &rest[len + 2..])?;
        }
        let end = self.cell_end(at + len + 2)?;
        let bytes = &rest[..len];
        self.lines += memchr::memchr_iter(b'\n', bytes).count();
        let (value, kind) = number::classify(bytes, true);
        Some((Cell { bytes, value, kind: if kind == 0 { 0 } else { kind | kind::QUOTED } }, end))
    }
}
