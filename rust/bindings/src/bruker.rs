//! Reads many Bruker spectra in one call, into one buffer of intensities. Neighbours with the same
//! calibration share one x.

mod search;

use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use rayon::prelude::*;
use specprep_formats::bruker::Header;
use specprep_kernels::{Ragged, Recycled, Row};

use crate::column::Column;
use crate::error::{SpectrumError, raise};
use crate::pool;

/// Real ones are about 10 kB.
const LARGEST_ACQU: u64 = 16 << 20;
/// Counts are read this many at a time, so that they are converted while still in cache.
const STRETCH: usize = 32 << 10;

#[derive(FromPyObject)]
enum Input {
    Unpacked(PyBackedBytes, PyBackedBytes),
    /// The path of a `fid`, with `acqu` beside it.
    OnDisk(PathBuf),
}

/// A spectrum whose size is known, and whose counts are yet to be read.
struct Planned<'a> {
    input: &'a Input,
    header: Header,
    stored_points: usize,
    kept: Range<usize>,
}

impl<'a> Planned<'a> {
    fn new(input: &'a Input, most_points: usize) -> Result<Self, Box<dyn std::error::Error>> {
        let (header, size) = match input {
            Input::Unpacked(acqu, fid) => (Header::parse(acqu, most_points)?, fid.len()),
            Input::OnDisk(path) => {
                let mut acqu = Vec::with_capacity(16 << 10);
                let file = File::open(path.with_file_name("acqu"))?;
                file.take(LARGEST_ACQU).read_to_end(&mut acqu)?;
                (Header::parse(&acqu, most_points)?, fs::metadata(path)?.len().try_into()?)
            }
        };
        Ok(Self { input, kept: header.kept(size)?, header, stored_points: size / 4 })
    }

    fn read_counts(&self, intensity: &mut [f64]) -> io::Result<()> {
        thread_local!(static BYTES: RefCell<Vec<u8>> = RefCell::new(vec![0; STRETCH * 4]));
        let start = self.kept.start * 4;
        match self.input {
            Input::Unpacked(_, fid) => self.header.counts(&fid[start..], intensity),
            Input::OnDisk(path) => {
                let mut file = File::open(path)?;
                if start > 0 {
                    file.seek(SeekFrom::Start(start as u64))?;
                }
                for stretch in intensity.chunks_mut(STRETCH) {
                    BYTES.with_borrow_mut(|bytes| {
                        let read = file.read_exact(&mut bytes[..stretch.len() * 4]);
                        read.map(|()| self.header.counts(bytes, stretch))
                    })?;
                }
            }
        }
        Ok(())
    }
}

/// Fills the intensities of spectra that share their masses, and `x` with those.
fn fill(group: &[&Planned], x: &mut [f64], y: &mut [f64]) -> Vec<Result<(), String>> {
    let Planned { header, kept, .. } = group[0];
    if let Err(error) = header.calibration.masses(kept.start, x) {
        return vec![Err(error.to_string()); group.len()];
    }
    (y.par_chunks_mut(kept.len()).zip(group))
        .map(|(place, planned)| planned.read_counts(place).map_err(|error| error.to_string()))
        .collect()
}

/// The spot, the points that `acqu` promises and the points that `fid` has; or the error.
#[derive(IntoPyObject)]
enum Outcome {
    Read(Option<String>, usize, usize),
    Failed(String),
}

fn read_all(
    inputs: &[Input],
    most_points: usize,
) -> specprep_kernels::Result<(Ragged, Ragged, Vec<Outcome>)> {
    let plan = |input| Planned::new(input, most_points).map_err(|error| error.to_string());
    let planned: Vec<_> = inputs.par_iter().map(plan).collect();
    let good: Vec<&Planned> = planned.iter().flatten().collect();
    let groups: Vec<_> = good
        .chunk_by(|a, b| a.kept == b.kept && a.header.calibration == b.header.calibration)
        .collect();
    let mut x = Recycled::new(groups.iter().map(|group| group[0].kept.len()).sum())?;
    let mut y = Recycled::new(good.iter().map(|spectrum| spectrum.kept.len()).sum())?;

    let (mut x_rest, mut y_rest) = (&mut *x, &mut *y);
    let places = groups.iter().map(|group| {
        let len = group[0].kept.len();
        let places = x_rest.split_off_mut(..len).zip(y_rest.split_off_mut(..group.len() * len));
        places.expect("the lengths fit")
    });
    let work = places.collect::<Vec<_>>().into_par_iter().zip(&groups);
    let filled: Vec<_> = work.flat_map_iter(|((x, y), group)| fill(group, x, y)).collect();

    let (x, y) = (Row::from(x), Row::from(y));
    let x_starts = groups.iter().scan(0, |end, group| {
        let start = std::mem::replace(end, *end + group[0].kept.len());
        Some(std::iter::repeat_n(start, group.len()))
    });
    let mut filled = filled.into_iter().zip(x_starts.flatten().collect::<Vec<_>>());
    let (mut xs, mut ys, mut end) = (Vec::new(), Vec::new(), 0);
    let outcome = |planned: Result<Planned, String>| {
        let Planned { header, stored_points, kept, .. } = planned?;
        let (filled, x_start) = filled.next().expect("one for each that was planned");
        end += kept.len();
        filled?;
        xs.push(x.part(x_start..x_start + kept.len()));
        ys.push(y.part(end - kept.len()..end));
        Ok(Outcome::Read(header.spot, header.points, stored_points))
    };
    let outcomes = planned.into_iter().map(outcome).map(|o| o.unwrap_or_else(Outcome::Failed));
    let outcomes = outcomes.collect();
    Ok((Ragged(xs), Ragged(ys), outcomes))
}

#[pyfunction]
fn read_many(
    py: Python,
    inputs: Vec<Input>,
    most_points: usize,
) -> PyResult<(Column, Column, Vec<Outcome>)> {
    let (x, y, outcomes) = pool::run(py, |_| read_all(&inputs, most_points))?.map_err(raise)?;
    Ok((Column(x), Column(y), outcomes))
}

#[pyfunction]
fn describe(acqu: &[u8]) -> PyResult<String> {
    let header = Header::parse(acqu, usize::MAX);
    header.map(|h| h.calibration.kind()).map_err(|e| SpectrumError::new_err(e.to_string()))
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(read_many, module)?)?;
    module.add_function(wrap_pyfunction!(search::search, module)?)?;
    module.add_function(wrap_pyfunction!(describe, module)?)
}
