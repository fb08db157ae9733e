//! Unpacks one member of a zip archive whose list of members has been parsed already.
//!
//! A zip library would parse that list again, and keep one position in the file. This way any
//! number of threads unpack members at once. The layout is in PKWARE's APPNOTE.TXT, section 4.3.7.

use std::io::{self, Read, Seek, SeekFrom};

use flate2::{Crc, Decompress, FlushDecompress, Status};

const HEADER_BYTES: usize = 30;

/// What the archive's list says of a member.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    /// Where its own header begins.
    pub offset: u64,
    pub packed_size: usize,
    pub size: usize,
    pub crc: u32,
    /// Otherwise it is stored as it is.
    pub deflated: bool,
}

impl Member {
    /// The member's bytes, if they have the stated size and checksum. The caller bounds `size`.
    pub fn unpack(&self, archive: &mut (impl Read + Seek)) -> io::Result<Vec<u8>> {
        let mut header = [0; HEADER_BYTES];
        archive.seek(SeekFrom::Start(self.offset))?;
        archive.read_exact(&mut header)?;
        // Deflate makes nothing much longer, so the packed size is bounded as well.
        if !header.starts_with(b"PK\x03\x04") || self.packed_size / 2 > self.size + 64 {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let length_at = |at: usize| i64::from(u16::from_le_bytes([header[at], header[at + 1]]));
        archive.seek_relative(length_at(26) + length_at(28))?; // Its name and extra fields.
        let mut bytes = vec![0; self.packed_size];
        archive.read_exact(&mut bytes)?;
        if self.deflated {
            bytes = inflate(&bytes, self.size)?;
        }
        let mut crc = Crc::new();
        crc.update(&bytes);
        let is_sound = bytes.len() == self.size && crc.sum() == self.crc;
        if is_sound { Ok(bytes) } else { Err(io::ErrorKind::InvalidData.into()) }
    }
}

fn inflate(packed: &[u8], size: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(size + 1);
    match Decompress::new(false).decompress_vec(packed, &mut bytes, FlushDecompress::Finish)? {
        Status::StreamEnd => Ok(bytes),
        _ => Err(io::ErrorKind::InvalidData.into()),
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Write};

    use flate2::{Compression, write::DeflateEncoder};

    use super::*;

    #[test]
    fn damage_gives_an_error_or_the_right_bytes() {
        let mut random = fastrand::Rng::with_seed(1);
        let content: Vec<u8> = (0..300).map(|_| random.u8(..4)).collect();
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(&content).unwrap();
        let packed = encoder.finish().unwrap();
        let mut crc = Crc::new();
        crc.update(&content);
        let (packed_size, crc) = (packed.len(), crc.sum());
        let member = Member { offset: 2, packed_size, size: 300, crc, deflated: true };
        let archive = [b"..PK\x03\x04", &[0; 22][..], &[3, 0, 1, 0], b"fid.", &packed].concat();
        assert_eq!(member.unpack(&mut Cursor::new(&archive)).unwrap(), content);
        assert!(Member { size: 200, ..member }.unpack(&mut Cursor::new(&archive)).is_err());
        for _ in 0..5000 {
            let mut damaged = archive.clone();
            damaged[random.usize(..archive.len())] = random.u8(..);
            let found = member.unpack(&mut Cursor::new(damaged));
            assert!(found.is_err() || found.unwrap() == content);
        }
    }
}
