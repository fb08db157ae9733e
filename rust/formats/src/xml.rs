//! mzML, imzML and mzXML.
//!
//! A [`Document`] takes a file through quick-xml and gathers its [`Scan`]s, with their numbers still
//! encoded. That part is serial and cheap. Decoding is the costly part, and each scan can do it on
//! a thread of its own. What the terms of a scan mean as columns is left to the caller.

mod arrays;
mod document;
mod imzml;
mod input;
mod mzml;
mod mzxml;
mod scan;

pub use document::{Dialect, Document, Limits};
pub use scan::{Places, Scan, Term};

/// A count with commas between its thousands, as Python's messages have them.
fn thousands(count: impl ToString) -> String {
    let mut text = count.to_string();
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn counts_are_grouped_in_threes() {
        let texts = [0, 999, 1000, 123_456, 50_000_000].map(super::thousands);
        assert_eq!(texts, ["0", "999", "1,000", "123,456", "50,000,000"]);
    }
}
