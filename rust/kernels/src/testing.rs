//! What the kernels' tests share.

use crate::{Kernel, Scratch, Spectrum};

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
