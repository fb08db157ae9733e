//! Bruker flex spectra: counts in a file `fid`, and their calibration in a file `acqu`.

mod acqu;
mod calibration;

use acqu::Acqu;
pub use calibration::Calibration;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("its acqu file has no {0}, so it is incomplete or not from a Bruker flex instrument")]
    Missing(&'static str),
    #[error("its acqu file is damaged: {key} is {found:?}, but must be {expected}")]
    Value { key: &'static str, found: String, expected: &'static str },
    #[error("its acqu file is cut short, before ##END; copy it again")]
    CutShort,
    #[error("it is a LIFT spectrum, whose masses cannot be worked out; export it as mzML or text")]
    Lift,
    #[error("its acqu file claims {0} points, and the limit is {1}; the file is probably damaged")]
    TooLong(usize, usize),
    #[error("its fid file is empty; measure the spot again, or leave it out")]
    Empty,
    #[error("its fid file is damaged: {0} bytes are not a whole number of counts; copy it again")]
    Ragged(usize),
    #[error(
        "the calibration in its acqu file gives no rising masses; the file is probably damaged"
    )]
    NoMasses,
}

pub type Result<T> = std::result::Result<T, Error>;

/// What an `acqu` file says of its spectrum.
#[derive(Debug)]
pub struct Header {
    pub points: usize,
    pub spot: Option<String>,
    /// The time of the measurement, as the file spells it.
    pub acquired: Option<String>,
    pub instrument: Option<String>,
    pub calibration: Calibration,
    big_endian: bool,
}

impl Header {
    pub fn parse(text: &[u8], most_points: usize) -> Result<Self> {
        let acqu = Acqu::parse(text)?;
        let is_set = |key| acqu.optional(key).map(|value| value != 0.0);
        let has_lift_voltages = is_set("Lift1")? && is_set("Lift2")?;
        if acqu.optional("SPType")? == 2.0 || is_set("TLift")? || has_lift_voltages {
            return Err(Error::Lift);
        }
        let whole = |td: f64| td >= 1.0 && td.fract() == 0.0;
        let points = acqu.checked("TD", "a number of points", whole)? as usize;
        if points > most_points {
            return Err(Error::TooLong(points, most_points));
        }
        Ok(Self {
            points,
            spot: acqu.text("SPOTNO").or_else(|| acqu.text("PATCHNO")),
            acquired: acqu.text("AQ_DATE"),
            instrument: acqu.text("INSTRUM").or_else(|| acqu.text("InstrID")),
            calibration: Calibration::of(&acqu)?,
            big_endian: acqu.checked("BYTORDA", "0 or 1", |v| v == 0.0 || v == 1.0)? == 1.0,
        })
    }

    /// The numbers of the points that a `fid` of this many bytes holds, and that have a mass.
    pub fn kept(&self, fid_bytes: usize) -> Result<std::ops::Range<usize>> {
        if fid_bytes == 0 {
            return Err(Error::Empty);
        }
        if !fid_bytes.is_multiple_of(4) {
            return Err(Error::Ragged(fid_bytes));
        }
        let end = self.points.min(fid_bytes / 4);
        let kept = self.calibration.first_with_mass(end)..end;
        if kept.is_empty() { Err(Error::NoMasses) } else { Ok(kept) }
    }

    /// Fills `intensity` with the first counts in `fid`. Negative ones become 0.
    pub fn counts(&self, fid: &[u8], intensity: &mut [f64]) {
        let counts = &fid.as_chunks::<4>().0[..intensity.len()];
        let big_endian = self.big_endian;
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for (value, &bytes) in intensity.iter_mut().zip(counts) {
                    let count = i32::from_le_bytes(bytes);
                    *value = f64::from(if big_endian { count.swap_bytes() } else { count }.max(0));
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ACQU: &str = "##JCAMPDX= 5.0\n##$BYTORDA= 0\n##$DELAY= 10\n##$DW= 2\n##$ML1= 1e012\n\
        ##$ML2= 12\n##$ML3= 0\n##$SPOTNO= <B7>\n##$TD= 4\n##END=\n";

    fn read(acqu: &[u8], fid: &[u8]) -> Result<(Vec<f64>, Vec<f64>)> {
        let header = Header::parse(acqu, 1000)?;
        let kept = header.kept(fid.len())?;
        let (mut x, mut y) = (vec![0.0; kept.len()], vec![0.0; kept.len()]);
        assert_eq!(header.calibration.masses(kept.start, &mut x)?, None);
        header.counts(&fid[kept.start * 4..], &mut y);
        Ok((x, y))
    }

    #[test]
    fn a_spectrum_small_enough_for_paper() {
        // Times 10, 12, 14 and 16, so m/z = (t − 12)², and the first point has no mass.
        let fid = [9, 5, -3, 7].map(i32::to_le_bytes).concat();
        let expected = (vec![0.0, 4.0, 16.0], vec![5.0, 0.0, 7.0]);
        assert_eq!(read(ACQU.as_bytes(), &fid).unwrap(), expected);
        let fid = [9, 5, -3, 7].map(i32::to_be_bytes).concat();
        assert_eq!(read(ACQU.replace("A= 0", "A= 1").as_bytes(), &fid).unwrap(), expected);
    }

    #[test]
    fn damage_gives_an_error_or_finite_masses() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut acqu = ACQU.as_bytes().to_vec();
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..acqu.len());
                acqu[at] = random.choice(*b"0123456789-e.,#$= \n\xff").unwrap();
            }
            if let Ok((x, _)) = read(&acqu, &[1; 16][..random.usize(..=16)]) {
                assert!(x.iter().all(|v| v.is_finite()) && x.is_sorted_by(|a, b| a < b));
            }
        }
    }
}
