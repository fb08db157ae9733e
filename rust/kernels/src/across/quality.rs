//! Measures that tell a good spectrum from a doubtful one.

use rayon::prelude::*;

use crate::chain::Spectra;
use crate::stats::{median_and_mad, sum, trapezoid};
use crate::steps::peaks::Picker;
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

/// The spectra must have passed a chain's checks.
pub fn measure(spectra: &Spectra, picker: &Picker, stop: &Stop) -> Result<Vec<Quality>> {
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
            let noise = median_and_mad(y, &mut scratch.a).1;
            picker.above_level(y, noise, &mut scratch.indices);
            (quality.noise, quality.peaks) = (Some(noise), scratch.indices.len());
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

/// Whether over one step in a thousand is shorter than the step below it, as where points were
/// dropped. It must be shorter by a quarter, or rounded and Raman axes would all be irregular.
fn is_irregular(x: &[f64]) -> bool {
    let rising = x.first() <= x.last();
    let shrinks = |three: &&[f64]| {
        let (first, second) = ((three[1] - three[0]).abs(), (three[2] - three[1]).abs());
        if rising { second < 0.75 * first } else { first < 0.75 * second }
    };
    1000 * x.windows(3).filter(shrinks).count() > x.len().saturating_sub(2)
}
