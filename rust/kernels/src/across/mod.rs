//! Work on many spectra at once.
//!
//! It runs on the current rayon pool, and takes spectra that have passed a chain's checks.

pub mod average;
pub mod bins;
mod gaps;
pub mod groups;
pub mod matrix;
mod pooled;
pub mod quality;

use crate::chain::Spectra;
use crate::{Error, Ragged, Result};

fn axes(spectra: &Spectra) -> Result<&Ragged> {
    spectra.x.as_ref().ok_or_else(|| Error::Parameter("the data has no x".into()))
}

/// From each row's x, intensity and snr. The last is dropped unless `like` has one.
fn assemble(rows: Vec<[Vec<f64>; 3]>, like: &Spectra) -> Spectra {
    let (mut x, mut y, mut snr) = (Vec::new(), Vec::new(), Vec::new());
    for [row_x, row_y, row_snr] in rows {
        x.push(row_x.into());
        y.push(row_y.into());
        snr.push(row_snr.into());
    }
    Spectra { x: Some(Ragged(x)), y: Ragged(y), snr: like.snr.is_some().then_some(Ragged(snr)) }
}

/// The x, intensity and snr of some peaks of one row, whose x is given.
fn pick(peaks: &Spectra, row: usize, x: &[f64], indices: &[usize]) -> [Vec<f64>; 3] {
    let of = |values: &[f64]| indices.iter().map(|&i| values[i]).collect();
    [of(x), of(&peaks.y[row]), peaks.snr.as_ref().map_or_else(Vec::new, |snr| of(&snr[row]))]
}
