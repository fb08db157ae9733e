//! Reads many Bruker spectra in one call, into one buffer of intensities. Neighbours with the same
//! calibration share one x.

mod input;
mod search;

use std::ops::Range;

use pyo3::prelude::*;
use rayon::prelude::*;
use specprep_formats::bruker::Header;
use specprep_kernels::{Ragged, Recycled, Row};

use crate::column::Column;
use crate::error::{SpectrumError, raise};
use crate::pool;
use input::Input;

/// A spectrum whose size is known, and whose counts are yet to be read.
struct Planned<'a> {
    input: &'a Input,
    header: Header,
    stored_points: usize,
    kept: Range<usize>,
}

impl<'a> Planned<'a> {
    fn new(input: &'a Input, most_points: usize) -> Result<Self, Box<dyn std::error::Error>> {
        let header = Header::parse(&input.acqu()?, most_points)?;
        let size = input.fid_size(most_points)?;
        Ok(Self { input, kept: header.kept(size)?, header, stored_points: size / 4 })
    }

    /// `order` gives the point for each place, where the masses had to be sorted.
    fn read_counts(&self, order: Option<&[usize]>, intensity: &mut [f64]) -> Result<(), String> {
        let read = self.input.read_counts(&self.header, self.kept.start, intensity);
        read.map_err(|error| error.to_string())?;
        if let Some(order) = order {
            let sorted: Vec<f64> = order.iter().map(|&point| intensity[point]).collect();
            intensity.copy_from_slice(&sorted);
        }
        Ok(())
    }
}

/// Plans every input. Those that would take the whole call past `most_points` fail, so that the
/// sizes which small files claim cannot add up to all the memory. Each can still be read alone.
fn plan(inputs: &[Input], most_points: usize) -> Vec<Result<Planned<'_>, String>> {
    let plan = |input| Planned::new(input, most_points).map_err(|error| error.to_string());
    let mut planned: Vec<_> = inputs.par_iter().map(plan).collect();
    let mut room = most_points;
    for spectrum in &mut planned {
        match room.checked_sub(spectrum.as_ref().map_or(0, |planned| planned.kept.len())) {
            Some(left) => room = left,
            None => *spectrum = Err("it is too long to be read among others".into()),
        }
    }
    planned
}

/// Fills the intensities of spectra that share their masses, and `x` with those.
fn fill(group: &[&Planned], x: &mut [f64], y: &mut [f64]) -> Vec<Result<(), String>> {
    let Planned { header, kept, .. } = group[0];
    match header.calibration.masses(kept.start, x) {
        Err(error) => vec![Err(error.to_string()); group.len()],
        Ok(order) => (y.par_chunks_mut(kept.len()).zip(group))
            .map(|(place, planned)| planned.read_counts(order.as_deref(), place))
            .collect(),
    }
}

#[derive(IntoPyObject)]
enum Outcome {
    /// The points that `acqu` promises and that `fid` has, then the spot, time and instrument.
    Read(usize, usize, Option<String>, Option<String>, Option<String>),
    Failed(String),
}

fn read_all(
    inputs: &[Input],
    most_points: usize,
) -> specprep_kernels::Result<(Ragged, Ragged, Vec<Outcome>)> {
    let planned = plan(inputs, most_points);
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
        let Header { points, spot, acquired, instrument, .. } = header;
        Ok(Outcome::Read(points, stored_points, spot, acquired, instrument))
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
