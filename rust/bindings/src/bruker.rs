//! Reads many Bruker spectra in one call, into one buffer for x and one for the intensities.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use rayon::prelude::*;
use specprep_formats::bruker::Header;
use specprep_kernels::{Ragged, Row, memory};

use crate::column::Column;
use crate::error::{SpectrumError, raise};
use crate::pool;

/// Real ones are about 10 kB.
const LARGEST_ACQU: usize = 16 << 20;

#[derive(FromPyObject)]
enum Input {
    Unpacked(PyBackedBytes, PyBackedBytes),
    /// The path of a `fid`, with `acqu` beside it.
    OnDisk(PathBuf),
}

struct Loaded<'a> {
    header: Header,
    fid: Cow<'a, [u8]>,
    stored_points: usize,
    kept: Range<usize>,
}

/// The first `limit` bytes, and the size of the file.
fn read(path: &Path, limit: usize) -> io::Result<(Vec<u8>, usize)> {
    let mut file = File::open(path)?;
    let size = usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX);
    let mut bytes = vec![0; size.min(limit)];
    file.read_exact(&mut bytes)?;
    Ok((bytes, size))
}

fn load(input: &Input, most_points: usize) -> Result<Loaded<'_>, Box<dyn std::error::Error>> {
    let (header, fid, size) = match input {
        Input::Unpacked(acqu, fid) => {
            (Header::parse(acqu, most_points)?, Cow::from(&**fid), fid.len())
        }
        Input::OnDisk(path) => {
            let (acqu, _) = read(&path.with_file_name("acqu"), LARGEST_ACQU)?;
            let header = Header::parse(&acqu, most_points)?;
            let (fid, size) = read(path, header.points * 4)?;
            (header, fid.into(), size)
        }
    };
    Ok(Loaded { kept: header.kept(size)?, header, fid, stored_points: size / 4 })
}

/// Fills x and the intensities of spectra that share their masses, which are worked out once.
fn fill(group: &[&Loaded], x: &mut [f64], y: &mut [f64]) -> Result<(), String> {
    let Loaded { header, kept, .. } = group[0];
    let (first, others) = x.split_at_mut(kept.len());
    header.calibration.masses(kept.start, first).map_err(|error| error.to_string())?;
    others.par_chunks_mut(kept.len()).for_each(|place| place.copy_from_slice(first));
    (y.par_chunks_mut(kept.len()).zip(group))
        .for_each(|(place, loaded)| loaded.header.counts(&loaded.fid, kept.start, place));
    Ok(())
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
    let load = |input| load(input, most_points).map_err(|error| error.to_string());
    let loaded: Vec<_> = inputs.par_iter().map(load).collect();
    let good: Vec<&Loaded> = loaded.iter().flatten().collect();
    let points = good.iter().map(|spectrum| spectrum.kept.len()).sum();
    let (mut x, mut y) = (memory::zeros(points)?, memory::zeros(points)?);

    let (mut x_rest, mut y_rest) = (&mut x[..], &mut y[..]);
    let groups: Vec<_> = good
        .chunk_by(|a, b| a.kept == b.kept && a.header.calibration == b.header.calibration)
        .map(|group| {
            let points = ..group.len() * group[0].kept.len();
            let places = x_rest.split_off_mut(points).zip(y_rest.split_off_mut(points));
            (group, places.expect("the lengths fit"))
        })
        .collect();
    let filled: Vec<_> =
        groups.into_par_iter().flat_map_iter(|(g, (x, y))| vec![fill(g, x, y); g.len()]).collect();

    let (x, y, mut filled) = (Row::from(x), Row::from(y), filled.into_iter());
    let (mut xs, mut ys, mut end) = (Vec::new(), Vec::new(), 0);
    let outcome = |loaded: Result<Loaded, String>| {
        let Loaded { header, stored_points, kept, .. } = loaded?;
        let place = end..end + kept.len();
        end = place.end;
        filled.next().expect("one for each that loaded")?;
        xs.push(x.part(place.clone()));
        ys.push(y.part(place));
        Ok(Outcome::Read(header.spot, header.points, stored_points))
    };
    let outcomes = loaded.into_iter().map(outcome).map(|o| o.unwrap_or_else(Outcome::Failed));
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
    module.add_function(wrap_pyfunction!(describe, module)?)
}
