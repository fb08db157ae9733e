//! What the kernels' tests share.

use std::sync::Arc;

use crate::chain::{Options, Output, Spectra, run};
use crate::{Kernel, Scratch, Spectrum, Stop};

pub const OPTIONS: Options =
    Options { refuse_zeros: true, trusted: false, parallel: false, centroided: &[], picked: None };

pub fn noise(n: usize, seed: u64) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..n).map(|_| random.f64()).collect()
}

/// The intensities that `kernel` makes of `y`.
pub fn applied(kernel: &dyn Kernel, y: &[f64]) -> Vec<f64> {
    let mut spectrum = Spectrum::default();
    spectrum.y.point_to(y);
    kernel.apply(&mut spectrum, &mut Scratch::default()).unwrap();
    spectrum.y.to_vec()
}

/// Spectra whose x counts their points from 0.
pub fn spectra(rows: &[&[f64]]) -> Spectra {
    let x = rows.iter().map(|y| (0..y.len()).map(|i| i as f64).collect::<Vec<_>>()).collect();
    Spectra { x: Some(x), y: rows.iter().map(|y| y.to_vec()).collect(), snr: None }
}

pub fn chained(kernels: &[Arc<dyn Kernel>], input: &Spectra) -> Output {
    run(kernels, input, OPTIONS, &Stop::default()).unwrap()
}
