//! What all baseline kernels share.

use crate::error::require;
use crate::simd::simd;
use crate::{Parameters, Result, Values};

pub(super) fn check_half_window(half_window: usize) -> Result<usize> {
    require!(half_window >= 1, "a half window must be 1 or more");
    Ok(half_window)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    Corrected,
    Baseline,
}

impl Output {
    pub(crate) fn of(parameters: &Parameters) -> Result<Self> {
        parameters.choice("output", &[("corrected", Self::Corrected), ("baseline", Self::Baseline)])
    }

    /// Sets `y` from the baseline that `estimate(y, baseline)` writes.
    pub(crate) fn write(
        self,
        y: &mut Values,
        estimate: impl FnOnce(&[f64], &mut [f64]) -> Result,
    ) -> Result {
        y.rewrite(y.len(), |y, result| {
            estimate(y, result)?;
            if self == Self::Corrected {
                simd!(result.iter_mut().zip(y).for_each(|(baseline, y)| *baseline = y - *baseline));
            }
            Ok(())
        })
    }
}
