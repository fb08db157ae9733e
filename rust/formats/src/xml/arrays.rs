//! Arrays of numbers, in base64 or in an .ibd file, with zlib or without.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use base64::Engine;
use base64::engine::GeneralPurposeConfig;
use flate2::bufread::{GzDecoder, ZlibDecoder};

use super::thousands;

/// Bytes are widened this many at a time, while they are still in cache.
const STRETCH: usize = 64 << 10;

/// The types of number. They are little-endian but for mzXML's two.
#[derive(Clone, Copy, PartialEq)]
pub enum Number {
    I8,
    I16,
    I32,
    I64,
    F16,
    F32,
    F64,
    BigF32,
    BigF64,
}

impl Number {
    pub fn width(self) -> usize {
        match self {
            Self::I8 => 1,
            Self::I16 | Self::F16 => 2,
            Self::I32 | Self::F32 | Self::BigF32 => 4,
            Self::I64 | Self::F64 | Self::BigF64 => 8,
        }
    }

    fn widen(self, bytes: &[u8], values: &mut [f64]) {
        fn each<const N: usize>(bytes: &[u8], values: &mut [f64], widen: impl Fn([u8; N]) -> f64) {
            for (value, number) in values.iter_mut().zip(bytes.as_chunks().0) {
                *value = widen(*number);
            }
        }
        match self {
            Self::I8 => each(bytes, values, |b| i8::from_le_bytes(b).into()),
            Self::I16 => each(bytes, values, |b| i16::from_le_bytes(b).into()),
            Self::I32 => each(bytes, values, |b| i32::from_le_bytes(b).into()),
            Self::I64 => each(bytes, values, |b| i64::from_le_bytes(b) as f64),
            Self::F16 => each(bytes, values, |b| half::f16::from_le_bytes(b).into()),
            Self::F32 => each(bytes, values, |b| f32::from_le_bytes(b).into()),
            Self::F64 => each(bytes, values, f64::from_le_bytes),
            Self::BigF32 => each(bytes, values, |b| f32::from_be_bytes(b).into()),
            Self::BigF64 => each(bytes, values, f64::from_be_bytes),
        }
    }
}

#[derive(PartialEq)]
pub enum Data {
    Base64(Vec<u8>),
    /// Bytes of the .ibd file.
    External {
        start: u64,
        len: u64,
    },
}

#[derive(PartialEq)]
pub struct Array {
    pub number: Number,
    pub zipped: bool,
    pub data: Data,
}

impl Array {
    /// Fills `values`, which the array must fit exactly. An error continues "its m/z array".
    pub fn decode(&self, ibd: Option<&File>, values: &mut [f64]) -> Result<(), String> {
        match self.data {
            Data::Base64(ref text) => self.unpack(&from_base64(text)?[..], values),
            Data::External { start, len } => {
                let mut file = ibd.ok_or("lies in an .ibd file that cannot be opened")?;
                file.seek(SeekFrom::Start(start)).map_err(unreadable)?;
                self.unpack(BufReader::with_capacity(STRETCH, file.take(len)), values)
            }
        }
    }

    fn unpack(&self, mut bytes: impl BufRead, values: &mut [f64]) -> Result<(), String> {
        match bytes.fill_buf().map_err(unreadable)? {
            [0x1f, 0x8b, ..] if self.zipped => self.fill(&mut GzDecoder::new(bytes), values),
            [_, ..] if self.zipped => self.fill(&mut ZlibDecoder::new(bytes), values),
            _ => self.fill(&mut bytes, values),
        }
    }

    /// Reads at most one byte too many, so a small file cannot unpack to a huge one.
    fn fill(&self, bytes: &mut dyn Read, values: &mut [f64]) -> Result<(), String> {
        let (width, count) = (self.number.width(), values.len());
        let misfit = |held| format!("should hold {} numbers but holds {held}", thousands(count));
        let mut stretch = vec![0; STRETCH.min(count * width)];
        let mut held = 0;
        for part in values.chunks_mut(STRETCH / width) {
            let read = read_fully(bytes, &mut stretch[..part.len() * width])?;
            held += read / width;
            if read < part.len() * width {
                return Err(misfit(thousands(held)));
            }
            self.number.widen(&stretch, part);
        }
        // This read also makes zlib reach its checksum.
        if read_fully(bytes, &mut [0])? > 0 { Err(misfit("more".into())) } else { Ok(()) }
    }
}

/// Reads until `buffer` is full or the bytes end, and returns how many there were.
fn read_fully(bytes: &mut dyn Read, buffer: &mut [u8]) -> Result<usize, String> {
    let mut filled = 0;
    while filled < buffer.len() {
        match bytes.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(unreadable(error)),
        }
    }
    Ok(filled)
}

fn unreadable(error: io::Error) -> String {
    match error.kind() {
        _ if error.raw_os_error().is_some() => format!("cannot be read ({error})"),
        io::ErrorKind::UnexpectedEof => "is damaged (the compressed data ends early)".into(),
        _ => "is damaged (the compressed data is not valid)".into(),
    }
}

fn from_base64(text: &[u8]) -> Result<Vec<u8>, &'static str> {
    let config = GeneralPurposeConfig::new().with_decode_allow_trailing_bits(true);
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    let engine = base64::engine::Simd::standard(config);
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let engine = base64::engine::GeneralPurpose::new(&base64::alphabet::STANDARD, config);
    // Few programs break the text into lines, so it is first tried as it is.
    let joined = || text.iter().copied().filter(|b| !b.is_ascii_whitespace()).collect::<Vec<_>>();
    let bytes = engine.decode(text).or_else(|_| engine.decode(joined()));
    bytes.map_err(|_| "is damaged (it is not base64)")
}
