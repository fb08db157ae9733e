//! A file's text as quick-xml takes it, with lines and columns for messages.

use std::io::{self, BufRead, Read};

use memchr::{memchr_iter, memrchr};

/// quick-xml holds a whole tag or comment in memory.
pub(super) const LONGEST_TAG: usize = 8 << 20;

/// Gives a file's text in UTF-8, a chunk at a time, and then an empty chunk.
pub type Chunks<C> = Box<dyn FnMut() -> io::Result<C> + Send>;

/// The text, with the place that has been reached. It seems to end once a tag grows too long.
pub(super) struct Input<C> {
    chunks: Chunks<C>,
    chunk: Option<C>,
    pub used: usize,
    /// Lines are counted only when asked for. These hold for the chunk up to `counted`.
    counted: usize,
    line: u64,
    column: usize,
    /// What quick-xml has taken since this was set to 0.
    pub tag_bytes: usize,
    pub has_ended: bool,
    pub error: Option<io::Error>,
}

impl<C: AsRef<[u8]>> Input<C> {
    pub fn new(chunks: Chunks<C>) -> Self {
        Self {
            chunks,
            chunk: None,
            used: 0,
            counted: 0,
            line: 1,
            column: 1,
            tag_bytes: 0,
            has_ended: false,
            error: None,
        }
    }

    fn text(&self) -> &[u8] {
        self.chunk.as_ref().map_or(&[], C::as_ref)
    }

    /// The text that is at hand, which is empty only at the end.
    pub fn rest(&mut self) -> &[u8] {
        if self.used == self.text().len() && !self.has_ended {
            self.place();
            self.chunk = None;
            if self.tag_bytes <= LONGEST_TAG {
                self.chunk = (self.chunks)().map_err(|error| self.error = Some(error)).ok();
            }
            (self.used, self.counted, self.has_ended) = (0, 0, self.text().is_empty());
        }
        &self.text()[self.used..]
    }

    /// The line and the column, both from 1.
    pub fn place(&mut self) -> (u64, usize) {
        let passed = &self.text()[self.counted..self.used];
        (self.line, self.column) = match memrchr(b'\n', passed) {
            Some(last) => (
                self.line + memchr_iter(b'\n', &passed[..=last]).count() as u64,
                passed.len() - last,
            ),
            None => (self.line, self.column + passed.len()),
        };
        self.counted = self.used;
        (self.line, self.column)
    }
}

impl<C: AsRef<[u8]>> Read for Input<C> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.rest().read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl<C: AsRef<[u8]>> BufRead for Input<C> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.rest())
    }

    fn consume(&mut self, count: usize) {
        self.used += count;
        self.tag_bytes += count;
    }
}
