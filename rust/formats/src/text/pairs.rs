//! A shortcut for the commonest file: a preamble, then nothing but x and intensity.
//!
//! It gives up at the first thing that would need a decision or a message.

use super::number::{self, kind};
use super::record::Records;
use super::separator::guess_separator;

const FEWEST: usize = 32;
const LONGEST_PREAMBLE: usize = 1 << 14;

pub struct Pairs {
    /// The byte at which the numbers start.
    pub start: usize,
    pub separator: u8,
    /// Strictly rising or falling.
    pub x: Vec<f64>,
    pub y: Vec<f64>,
}

impl Pairs {
    pub fn parse(text: &[u8]) -> Option<Self> {
        let separator = guess_separator(text);
        let start = first_row(text, separator)?;
        let mut rest = &text[start..];
        let rows = memchr::memchr_iter(b'\n', rest).count() + 1;
        let (mut x, mut y) = (Vec::with_capacity(rows), Vec::with_capacity(rows));
        let (mut marks, mut proofs) = (0, 0);
        let mut number = |rest: &mut &[u8]| {
            let (value, kind, len) = number::leading(rest, separator != b',')?;
            marks |= kind;
            proofs |= if kind & kind::EITHER == 0 { kind } else { 0 };
            *rest = &rest[len..];
            Some(value)
        };
        let is_padding = |byte| byte == b' ' || (byte == b'\t' && separator != b'\t');
        loop {
            rest = skip(rest, |byte| is_padding(byte) || byte == b'\n' || byte == b'\r');
            if rest.is_empty() {
                break;
            }
            x.push(number(&mut rest)?);
            let after = skip(rest, is_padding);
            rest = match separator {
                b' ' if after.len() < rest.len() => after,
                _ => skip(after.strip_prefix(&[separator])?, is_padding),
            };
            y.push(number(&mut rest)?);
            rest = skip(rest, |byte| is_padding(byte) || byte == separator);
            if !matches!(rest.first(), None | Some(b'\n' | b'\r')) {
                return None;
            }
        }
        let both = kind::POINT | kind::COMMA;
        let is_settled = marks & both != both && marks & both == proofs & both;
        let is_axis = x.is_sorted_by(|a, b| a < b) || x.is_sorted_by(|a, b| a > b);
        (is_settled && is_axis && x.len() >= FEWEST && is_whole(text)).then_some(Self {
            start,
            separator,
            x,
            y,
        })
    }
}

#[inline(always)]
fn skip(mut text: &[u8], is_skipped: impl Fn(u8) -> bool) -> &[u8] {
    while let [byte, rest @ ..] = text
        && is_skipped(*byte)
    {
        text = rest;
    }
    text
}

/// Where the first line with two numbers starts, unless it is a comment.
fn first_row(text: &[u8], separator: u8) -> Option<usize> {
    let bom = if text.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
    let mut records = Records::new(text, separator, bom);
    while !records.is_done() && records.at < LONGEST_PREAMBLE {
        let (start, mut numbers) = (records.at, 0);
        records.next(|cell| numbers += usize::from(cell.kind & kind::NUMBER));
        if numbers >= 2 && text[start] != b'#' {
            return Some(start);
        }
    }
    None
}

/// Whether the last line has its end, or as many decimals as the line before.
fn is_whole(text: &[u8]) -> bool {
    let mut lines = text.rsplit(|byte| b"\r\n".contains(byte));
    let last = lines.next().unwrap_or_default();
    let before = lines.find(|line| !line.is_empty()).unwrap_or_default();
    let decimals = |line: &[u8]| {
        let cell = line.trim_ascii().rsplit(|byte| b" \t;|".contains(byte)).next();
        let cell = cell.unwrap_or_default();
        let mark = cell.iter().rposition(|byte| b".,".contains(byte));
        mark.map(|at| (cell[at], cell.len() - at))
    };
    last.is_empty() || decimals(before).is_none_or(|before| decimals(last) == Some(before))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(pattern: &str) -> String {
        (400..440).map(|x| pattern.replace('X', &x.to_string())).collect()
    }

    #[test]
    fn reads_plain_pairs_under_a_preamble() {
        for pattern in ["X,2.5\n", "X;2,5;\r\n", " X \t 2.5 \r", "X\t25e-1\n\n"] {
            let text = format!("# 1 2\nx y\n{}", rows(pattern));
            let pairs = Pairs::parse(text.as_bytes()).unwrap();
            assert_eq!((pairs.start, pairs.x[39], pairs.y), (10, 439.0, vec![2.5; 40]));
        }
    }

    #[test]
    fn gives_up_on_anything_else() {
        let plain = rows("X\t2.50\n");
        for last in ["440\n", "440\t1\t2\n", "440\t2,5\n", "1\t2.50\n", "end\n", "440\t2.5"] {
            assert!(Pairs::parse(format!("{plain}{last}").as_bytes()).is_none(), "{last}");
        }
        assert!(Pairs::parse(rows("X\t1,234\n").as_bytes()).is_none());
    }
}
