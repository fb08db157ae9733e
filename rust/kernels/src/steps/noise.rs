//! The noise level at each point.

use crate::stats::median_and_mad;
use crate::{Error, Kernel, Result, Scratch, Spectrum};

pub enum Noise {
    Mad,
}

impl Noise {
    pub fn new(method: &str, _half_window: Option<usize>) -> Result<Self> {
        match method {
            "mad" => Ok(Self::Mad),
            _ => Err(Error::Parameter(format!("no noise method {method:?}"))),
        }
    }

    pub(crate) fn level(&self, y: &[f64], scratch: &mut Vec<f64>) -> f64 {
        match self {
            Self::Mad => median_and_mad(y, scratch).1,
        }
    }
}

impl Kernel for Noise {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let level = self.level(&spectrum.y, &mut scratch.a);
        spectrum.y.map(move |_| level);
        Ok(())
    }
}
