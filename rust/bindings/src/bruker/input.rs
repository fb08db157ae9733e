//! The places that a spectrum's `acqu` and `fid` are read from.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use specprep_formats::bruker::Header;
use specprep_formats::zip_member::Member;

/// Real ones are about 10 kB.
const LARGEST_ACQU: usize = 16 << 20;
/// Counts are read this many at a time, so that they are converted while still in cache.
const STRETCH: usize = 32 << 10;

#[derive(FromPyObject)]
pub enum Input {
    /// The path of a `fid`, with `acqu` beside it.
    OnDisk(PathBuf),
    /// The path of a zip archive, with its members `acqu` and `fid`.
    Zipped(PathBuf, Entry, Entry),
    /// The bytes of `acqu` and of `fid`.
    Unpacked(PyBackedBytes, PyBackedBytes),
}

/// The fields of a [`Member`], in their order.
#[derive(FromPyObject)]
pub struct Entry(u64, usize, usize, u32, bool);

impl Entry {
    fn size_within(&self, limit: usize) -> io::Result<usize> {
        if self.2 <= limit { Ok(self.2) } else { Err(io::ErrorKind::FileTooLarge.into()) }
    }

    fn unpack(&self, archive: &Path) -> io::Result<Vec<u8>> {
        let &Self(offset, packed_size, size, crc, deflated) = self;
        Member { offset, packed_size, size, crc, deflated }.unpack(&mut File::open(archive)?)
    }
}

impl Input {
    pub fn acqu(&self) -> io::Result<Cow<'_, [u8]>> {
        match self {
            Self::OnDisk(fid) => {
                let mut acqu = Vec::with_capacity(16 << 10);
                let file = File::open(fid.with_file_name("acqu"))?;
                file.take(LARGEST_ACQU as u64).read_to_end(&mut acqu)?;
                Ok(acqu.into())
            }
            Self::Zipped(archive, acqu, _) => {
                acqu.size_within(LARGEST_ACQU)?;
                Ok(acqu.unpack(archive)?.into())
            }
            Self::Unpacked(acqu, _) => Ok(Cow::Borrowed(acqu)),
        }
    }

    /// The size of `fid` in bytes. A zipped one is unpacked whole, and so is held to the limit.
    pub fn fid_size(&self, most_points: usize) -> io::Result<usize> {
        match self {
            Self::OnDisk(fid) => fs::metadata(fid)?.len().try_into().map_err(io::Error::other),
            Self::Zipped(_, _, fid) => fid.size_within(most_points.saturating_mul(4)),
            Self::Unpacked(_, fid) => Ok(fid.len()),
        }
    }

    /// Fills `intensity` with the counts from point number `first` on.
    pub fn read_counts(
        &self,
        header: &Header,
        first: usize,
        intensity: &mut [f64],
    ) -> io::Result<()> {
        thread_local!(static BYTES: RefCell<Vec<u8>> = RefCell::new(vec![0; STRETCH * 4]));
        let start = first * 4;
        match self {
            Self::OnDisk(fid) => {
                let mut file = File::open(fid)?;
                if start > 0 {
                    file.seek(SeekFrom::Start(start as u64))?;
                }
                for stretch in intensity.chunks_mut(STRETCH) {
                    BYTES.with_borrow_mut(|bytes| {
                        let read = file.read_exact(&mut bytes[..stretch.len() * 4]);
                        read.map(|()| header.counts(bytes, stretch))
                    })?;
                }
            }
            Self::Zipped(archive, _, fid) => {
                header.counts(&fid.unpack(archive)?[start..], intensity);
            }
            Self::Unpacked(_, fid) => header.counts(&fid[start..], intensity),
        }
        Ok(())
    }
}
