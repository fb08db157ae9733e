//! Smoothing with Gaussian weights, cut at 4 sigma. The end values are repeated.

use crate::catalogue::register;
use crate::error::{require, show};
use crate::filter::Filter;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("gaussian", |p| Gaussian::new(p.get("sigma")?)?);

pub struct Gaussian(Filter);

impl Gaussian {
    pub fn new(sigma: f64) -> Result<Self> {
        require!(sigma > 0.0 && sigma <= 1e3, "sigma is above 0, up to 1000, not {}", show(sigma));
        let distances = (0..=(4.0 * sigma + 0.5) as usize).map(|i| i as f64 / sigma);
        let mut weights: Vec<f64> = distances.map(|d| (-0.5 * d * d).exp()).collect();
        let total = 2.0 * weights.iter().sum::<f64>() - weights[0];
        weights.iter_mut().for_each(|weight| *weight /= total);
        Ok(Self(Filter { weights, derivative: 0 }))
    }
}

impl Kernel for Gaussian {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        spectrum.y.rewrite(spectrum.y.len(), |y, result| {
            self.0.apply_repeating_ends(y, result, &mut scratch.a);
        });
        Ok(())
    }
}
