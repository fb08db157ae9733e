//! The parameter file: Latin-1 text with records `##$KEY= value`, which may run over several lines.

use super::{Error, Result};

pub struct Acqu<'a> {
    records: Vec<(&'a [u8], &'a [u8])>,
}

impl<'a> Acqu<'a> {
    pub fn parse(text: &'a [u8]) -> Result<Self> {
        let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text);
        let begins_line = |&at: &usize| at == 0 || matches!(text[at - 1], b'\n' | b'\r');
        let mut starts = memchr::memchr_iter(b'#', text)
            .filter(begins_line)
            .filter(|&at| text.get(at + 1) == Some(&b'#'))
            .peekable();
        let mut records = Vec::with_capacity(320);
        while let Some(start) = starts.next() {
            let record = &text[start + 2..starts.peek().copied().unwrap_or(text.len())];
            if let Some(equals) = record.iter().position(|&byte| byte == b'=') {
                let key = &record[..equals];
                records.push((key.strip_prefix(b"$").unwrap_or(key), &record[equals + 1..]));
            }
        }
        let acqu = Self { records };
        // The later calibrations come last, and without them the masses would be silently wrong.
        if acqu.value("JCAMPDX").is_some() && acqu.value("END").is_none() {
            return Err(Error::CutShort);
        }
        Ok(acqu)
    }

    /// A record's value, without the angle brackets that text has around it.
    fn value(&self, key: &str) -> Option<&'a [u8]> {
        let (_, value) = self.records.iter().find(|(name, _)| *name == key.as_bytes())?;
        let end = match value.trim_ascii_start().first() {
            Some(b'<') => memchr::memrchr(b'>', value),
            _ => memchr::memchr3(b'\n', b'\r', b'$', value), // $$ begins a comment.
        };
        let value = value[..end.unwrap_or(value.len())].trim_ascii();
        Some(value.strip_prefix(b"<").unwrap_or(value).trim_ascii())
    }

    pub fn text(&self, key: &str) -> Option<String> {
        self.value(key).filter(|value| !value.is_empty()).map(latin1)
    }

    pub fn checked(
        &self,
        key: &'static str,
        expected: &'static str,
        holds: impl Fn(f64) -> bool,
    ) -> Result<f64> {
        let value = self.value(key).ok_or(Error::Missing(key))?;
        number(value).filter(|&v| holds(v)).ok_or_else(|| self.wrong(key, expected))
    }

    pub fn number(&self, key: &'static str) -> Result<f64> {
        self.checked(key, "a number", |_| true)
    }

    /// A record's number, or 0 if the record is left out.
    pub fn optional(&self, key: &'static str) -> Result<f64> {
        if self.value(key).is_none_or(<[u8]>::is_empty) { Ok(0.0) } else { self.number(key) }
    }

    /// The numbers that follow the word `marker` in a value, if it has that word.
    pub fn numbers_after(&self, key: &str, marker: &str) -> Option<Vec<f64>> {
        let value = self.value(key)?;
        let rest = &value[memchr::memmem::find(value, marker.as_bytes())? + marker.len()..];
        let words = rest.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        Some(words.map_while(number).collect())
    }

    pub fn wrong(&self, key: &'static str, expected: &'static str) -> Error {
        let value = self.value(key).unwrap_or_default();
        Error::Value { key, found: latin1(&value[..value.len().min(40)]), expected }
    }
}

fn latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// Parses a number with a decimal point or comma.
fn number(word: &[u8]) -> Option<f64> {
    let pointed: Vec<u8> = word.iter().map(|&b| if b == b',' { b'.' } else { b }).collect();
    fast_float2::parse(pointed).ok().filter(|value: &f64| value.is_finite())
}
