//! Numbers as any locale writes them.
//!
//! A cell is read without knowing the decimal mark. Its kind says which mark that reading took, so
//! that the whole table can settle the mark afterwards, and no cell is parsed twice.

/// Bits that describe a cell. A blank cell has none.
pub mod kind {
    pub const NUMBER: u8 = 1;
    /// The value holds if the decimal mark is a point.
    pub const POINT: u8 = 2;
    /// The value holds if the decimal mark is a comma.
    pub const COMMA: u8 = 4;
    /// As in `1,234`: under the other decimal mark it is a number too, 1,000 times as large.
    pub const EITHER: u8 = 8;
    /// It certainly has thousands separators.
    pub const GROUPED: u8 = 16;
    pub const QUOTED: u8 = 32;
    pub const TEXT: u8 = 64;
}

use kind::{COMMA, EITHER, GROUPED, NUMBER, POINT, TEXT};

const TENS: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// Appends the digits at `at` to `mantissa`, and returns where they end.
#[inline(always)]
fn digits(text: &[u8], mut at: usize, mantissa: &mut u64) -> usize {
    while let Some(digit @ 0..=9) = text.get(at).map(|byte| byte.wrapping_sub(b'0')) {
        *mantissa = mantissa.wrapping_mul(10).wrapping_add(digit.into());
        at += 1;
    }
    at
}

/// Like [`digits`], but eight bytes at a time, which pays for the long runs after a decimal mark.
#[inline(always)]
fn decimals(text: &[u8], mut at: usize, mantissa: &mut u64) -> usize {
    const EACH: u64 = 0x0101_0101_0101_0101;
    const POWERS: [u64; 9] =
        [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
    while let Some(bytes) = text.get(at..).and_then(<[u8]>::first_chunk) {
        // Digits become 0 to 9. Any other byte has its top bit, or gets it when 118 is added.
        let word = u64::from_le_bytes(*bytes) ^ (EACH * u64::from(b'0'));
        let others = (word | word.wrapping_add(EACH * 118)) & (EACH * 128);
        let count = others.trailing_zeros() as usize / 8;
        if count == 0 {
            return at;
        }
        // The shift pads the number with zeros. Neighbours are then joined in twos, fours, eights.
        let word = word << (64 - 8 * count);
        let word = (word.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
        let word = (word.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
        let value = word.wrapping_mul(10_000 << 32 | 1) >> 32;
        *mantissa = mantissa.wrapping_mul(POWERS[count]).wrapping_add(value);
        at += count;
        if count < 8 {
            return at;
        }
    }
    digits(text, at, mantissa)
}

/// The plain number that `text` begins with: its value, its kind and its length.
#[inline(always)]
pub fn leading(text: &[u8], comma_is_mark: bool) -> Option<(f64, u8, usize)> {
    let sign = usize::from(matches!(text.first()?, b'-' | b'+'));
    let mut mantissa = 0;
    let mark = digits(text, sign, &mut mantissa);
    let mut kind = match text.get(mark) {
        Some(b'.') => NUMBER | POINT,
        Some(b',') if comma_is_mark => NUMBER | COMMA,
        _ => NUMBER,
    };
    let (mut end, whole, mut places) = (mark, mark - sign, 0);
    if kind != NUMBER {
        end = decimals(text, mark + 1, &mut mantissa);
        places = end - mark - 1;
    }
    if whole + places == 0 || (places == 0 && kind & COMMA != 0) {
        return None;
    }
    if matches!(text.get(end), Some(b'e' | b'E' | b'd' | b'D')) {
        let first = end + 1 + usize::from(matches!(text.get(end + 1), Some(b'-' | b'+')));
        // Fortran always signs its exponent, and 1D2 is more likely a name.
        let is_name = text[end] | 0x20 == b'd' && first == end + 1;
        let last = digits(text, first, &mut 0);
        if last == first || is_name {
            return None;
        }
        return Some((rounded(&text[..last])?, kind, last));
    }
    if whole + places >= TENS.len() {
        return Some((rounded(&text[..end])?, kind, end));
    }
    if places == 3 && (1..=3).contains(&whole) && text[sign] != b'0' {
        kind |= EITHER;
    }
    // Both operands are exact, so the quotient is correctly rounded (Clinger 1990).
    let value = mantissa as i64 as f64 / TENS[places];
    Some((if text[0] == b'-' { -value } else { value }, kind, end))
}

fn rounded(number: &[u8]) -> Option<f64> {
    let respell = |&byte: &u8| match byte {
        b',' => b'.',
        b'd' | b'D' => b'e',
        _ => byte,
    };
    let value: f64 = fast_float2::parse(number)
        .or_else(|_| fast_float2::parse(number.iter().map(respell).collect::<Vec<_>>()))
        .ok()?;
    value.is_finite().then_some(value)
}

fn exactly(text: &[u8]) -> Option<(f64, u8)> {
    leading(text, true).filter(|found| found.2 == text.len()).map(|(value, kind, _)| (value, kind))
}

/// The value and kind of a whole cell. What is not a number has the value NaN.
pub fn classify(cell: &[u8], spaces_may_group: bool) -> (f64, u8) {
    let Ok(cell) = std::str::from_utf8(cell).map(str::trim) else {
        return (f64::NAN, TEXT);
    };
    if cell.is_empty() {
        return (f64::NAN, 0);
    }
    let found = exactly(cell.as_bytes()).or_else(|| {
        let respelled: String;
        let mut cell = cell;
        if !cell.is_ascii() {
            respelled = cell.chars().map(plain).collect();
            cell = &respelled;
        }
        let (sign, rest) = match cell.strip_prefix('-') {
            Some(rest) => (-1.0, rest),
            None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
        };
        let is = |word: &str| rest.eq_ignore_ascii_case(word);
        let (value, kind) = if rest.starts_with(|first: char| first.is_ascii_digit()) {
            exactly(rest.as_bytes()).or_else(|| grouped(rest, spaces_may_group))?
        } else if is("nan") {
            (f64::NAN, NUMBER)
        } else if is("inf") || is("infinity") {
            (f64::INFINITY, NUMBER)
        } else {
            return None;
        };
        Some((sign * value, kind))
    });
    found.unwrap_or((f64::NAN, TEXT))
}

/// The minus sign of typesetting, and the full-width forms of East Asian keyboards, as ASCII.
fn plain(character: char) -> char {
    match character {
        '−' => '-',
        '！'..='～' => char::from((u32::from(character) - 0xfee0) as u8),
        _ => character,
    }
}

/// An unsigned number with thousands separators, such as `1,234.5`, `1.234.567` or `1 234,5`.
fn grouped(cell: &str, spaces_may_group: bool) -> Option<(f64, u8)> {
    let (first, separator) = cell.char_indices().find(|(_, c)| !c.is_ascii_digit())?;
    let mark = match separator {
        ',' => POINT,
        '.' => COMMA,
        '\'' | '’' | '\u{a0}' | '\u{2009}' | '\u{202f}' => 0,
        ' ' if spaces_may_group => 0,
        _ => return None,
    };
    let is_thousand = |group: &str| group.bytes().take_while(u8::is_ascii_digit).count() == 3;
    let mut groups = cell[first + separator.len_utf8()..].split(separator);
    let fits = first <= 3
        && !cell.starts_with('0')
        && groups.next_back().is_some_and(is_thousand)
        && groups.all(|group| group.len() == 3 && is_thousand(group));
    let (value, kind) = exactly(cell.replace(separator, "").as_bytes()).filter(|_| fits)?;
    Some((value, kind | mark | GROUPED))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_each_locale() {
        for (cell, value, kind) in [
            ("12", 12.0, 0),
            (" -.5 ", -0.5, POINT),
            ("0,125", 0.125, COMMA),
            ("1,250", 1.25, COMMA | EITHER),
            ("1999.813", 1999.813, POINT),
            ("1,5E+003", 1500.0, COMMA),
            ("1.5D-01", 0.15, POINT),
            ("−2,5", -2.5, COMMA),
            ("４０．５", 40.5, POINT),
            ("1,234.5", 1234.5, POINT | GROUPED),
            ("-1.234.567", -1234567.0, COMMA | GROUPED),
            ("1\u{a0}234,5", 1234.5, COMMA | GROUPED),
            ("12'345", 12345.0, GROUPED),
        ] {
            assert_eq!(classify(cell.as_bytes(), true), (value, NUMBER | kind), "{cell}");
        }
    }

    #[test]
    fn refuses_what_only_resembles_a_number() {
        let cells = "-|.|1e|1e+|1,|1D2|1.2.3|12,34.5|0,123.4|1 23|--1|1e999|5%|2024-01-02|1,234,56";
        for cell in cells.split('|') {
            assert_eq!(classify(cell.as_bytes(), true).1, TEXT, "{cell}");
        }
    }

    #[test]
    fn rounds_as_the_standard_library_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let value = (random.f64() - 0.5) * 10f64.powi(random.i32(-8..18));
            let places = random.usize(0..20);
            let text =
                if random.bool() { format!("{value:.places$}") } else { format!("{value:e}") };
            for cell in [&text, &text.replace('.', ",")] {
                let expected = text.parse::<f64>().unwrap();
                let in_a_row = leading(format!("{cell};12345678").as_bytes(), true).unwrap();
                assert_eq!((in_a_row.0.to_bits(), in_a_row.2), (expected.to_bits(), cell.len()));
                assert_eq!(
                    classify(cell.as_bytes(), true).0.to_bits(),
                    expected.to_bits(),
                    "{cell}"
                );
            }
        }
    }
}
