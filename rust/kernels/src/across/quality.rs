//! Measures that tell a good spectrum from a doubtful one.

use rayon::prelude::*;

use crate::chain::Spectra;
use crate::peak_lists::is_irregular;
use crate::stats::{sum, trapezoid};
use crate::steps::peaks::Peaks;
use crate::{Result, Scratch, Stop};

/// `None` for what does not apply: a range without x, or the noise of a peak list.
pub struct Quality {
    pub range: Option<(f64, f64)>,
    pub tic: f64,
    pub noise: Option<f64>,
    pub peaks: usize,
    pub empty: bool,
    pub saturated: bool,
    pub irregular: bool,
}

pub fn measure(spectra: &Spectra, peaks: &Peaks, stop: &Stop) -> Result<Vec<Quality>> {
    let is_profile = spectra.snr.is_none();
    let one = |scratch: &mut Scratch, row: usize| {
        stop.check()?;
        let (x, y) = (spectra.x.as_ref().map_or(&[][..], |x| &x[row]), &*spectra.y[row]);
        let empty = y.iter().all(|&y| y == 0.0);
        let mut quality = Quality {
            range: x.first().zip(x.last()).map(|(&a, &b)| (a.min(b), a.max(b))),
            tic: sum(y),
            noise: None,
            peaks: y.len(),
            empty,
            saturated: is_profile && !empty && has_flat_top(y),
            irregular: is_profile && is_irregular(x),
        };
        if is_profile {
            quality.tic = match x {
                [] => quality.tic - y[0].midpoint(y[y.len() - 1]),
                _ => trapezoid(x, y),
            };
            let noise = peaks.find((x, y), &mut scratch.a, &mut scratch.indices, stop).ok();
            quality.peaks = if noise.is_some() { scratch.indices.len() } else { 0 };
            quality.noise = noise.map(|noise| noise.at(0));
        }
        Ok(quality)
    };
    (0..spectra.y.len()).into_par_iter().map_init(Scratch::default, one).collect()
}

/// A detector at its limit gives the same largest value several times running.
fn has_flat_top(y: &[f64]) -> bool {
    let top = y.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    y.windows(3).any(|three| three == [top; 3])
}
