//! Peak lists on one shared x.

use rayon::prelude::*;

use super::{axes, pooled};
use crate::chain::Spectra;
use crate::error::require;
use crate::stats::first_not_finite;
use crate::steps::resample::interpolate_covered;
use crate::{Ragged, Result, Row, Stop, memory};

const MOST_VALUES: usize = 1_000_000_000;

/// A column for each distinct x. Where a row has no peak, its spectrum is interpolated, or else 0.
pub fn matrix(peaks: &Spectra, spectra: Option<&Spectra>, stop: &Stop) -> Result<Spectra> {
    let (x, rows) = (axes(peaks)?, peaks.y.len());
    let fill = spectra.map(|spectra| axes(spectra).map(|x| (x, &spectra.y))).transpose()?;
    require!(fill.is_none_or(|(_, y)| y.len() == rows), "each peak list needs one spectrum");
    let grid: Vec<f64> = pooled::positions(&pooled::all(peaks, stop)?).map(|at| at[0].x).collect();
    let width = grid.len();
    require!(
        rows.saturating_mul(width) <= MOST_VALUES,
        "{rows} rows of {width} positions are over the limit of 10⁹ values; \
         use bin_peaks and filter_peaks first"
    );
    let mut values = memory::zeros(rows * width)?;
    values.par_chunks_mut(width.max(1)).enumerate().try_for_each(|(row, values)| {
        if let Some((x, y)) = fill {
            interpolate_covered(&x[row], &y[row], &grid, values);
        }
        for (&x, &y) in x[row].iter().zip(&*peaks.y[row]) {
            values[grid.partition_point(|&position| position < x)] = y;
        }
        stop.check()
    })?;
    require!(first_not_finite(&values).is_none(), "the intensities are too large; rescale them");
    let values = Row::from(values);
    let y = (0..rows).map(|row| values.part(row * width..(row + 1) * width)).collect();
    Ok(Spectra { x: Some(Ragged(vec![grid.into(); rows])), y, snr: None })
}
