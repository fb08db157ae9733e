//! Which character separates the cells.

use super::number::kind;
use super::record::Records;

const WINDOWS: usize = 8;
const WINDOW_BYTES: usize = 512;

/// What a separator makes of the lines that then hold two numbers or more.
#[derive(Default, Clone, Copy)]
struct Tally {
    line_bytes: usize,
    number_bytes: usize,
}

fn tally(windows: &[&[u8]], separator: u8) -> Tally {
    let mut total = Tally::default();
    let occurs = |window: &&&[u8]| separator == b' ' || window.contains(&separator);
    for window in windows.iter().filter(occurs) {
        let mut records = Records::new(window, separator, 0);
        while !records.is_done() {
            let (start, mut numbers, mut bytes, mut is_split) = (records.at, 0, 0, true);
            records.next(|cell| {
                if cell.kind & kind::NUMBER != 0 {
                    numbers += 1;
                    bytes += cell.bytes.len();
                } else if separator == b' ' && cell.kind & kind::QUOTED == 0 {
                    // The numbers are words of a label, as in `day 1 2,400,0.5`.
                    is_split &= memchr::memchr2(b',', b';', cell.bytes).is_none();
                }
            });
            if numbers >= 2 && is_split {
                total.line_bytes += records.at - start;
                total.number_bytes += bytes;
            }
        }
    }
    total
}

fn best(windows: &[&[u8]]) -> Option<u8> {
    let tallies = [b'\t', b';', b'|', b',', b' '].map(|each| (each, tally(windows, each)));
    let most = tallies.iter().map(|(_, tally)| tally.line_bytes).max().filter(|&most| most > 0)?;
    // The first three have no other use among numbers. A comma may be a decimal mark.
    let [plain @ .., (_, commas), (_, spaces)] = tallies;
    let found = plain.iter().find(|(_, tally)| 2 * tally.line_bytes >= most).map(|found| found.0);
    found.or(Some(if spaces.number_bytes > commas.number_bytes { b' ' } else { b',' }))
}

/// Looks at windows spread over the text, since its start may be all preamble.
pub fn guess_separator(text: &[u8]) -> u8 {
    let stride = text.len() / WINDOWS;
    let sampled = (stride > 2 * WINDOW_BYTES).then(|| {
        let window = |i: usize| &text[i * stride + stride / 2..][..WINDOW_BYTES];
        best(&std::array::from_fn::<_, WINDOWS, _>(window))
    });
    let occurring = || b"\t;,".iter().copied().find(|each| text.contains(each));
    sampled.flatten().or_else(|| best(&[text])).or_else(occurring).unwrap_or(b' ')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tells_separators_from_decimal_marks_and_words() {
        for (line, separator) in [
            ("400,5;123,4", b';'),
            ("400,5 123,4", b' '),
            ("400,5\t123,4", b'\t'),
            ("400, 123", b','),
            ("400 , 123", b','),
            ("400,123", b','),
            ("\"400,5\",\"123,4\"", b','),
            ("2024 01 02 1200 a,4,5", b','),
            ("2024 01 02 1200 a\t4\t5", b'\t'),
            ("  4.0e2   1.5e0", b' '),
        ] {
            for lines in [1, 3000] {
                let text = format!("{line}\n").repeat(lines);
                assert_eq!(guess_separator(text.as_bytes()), separator, "{line}");
            }
        }
    }
}
