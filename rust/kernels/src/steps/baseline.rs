//! What all baseline kernels share.

use std::ops::Range;

use crate::error::require;
use crate::magnitude::unit_factor;
use crate::ranges::Ranges;
use crate::simd::simd;
use crate::spectrum::map_into;
use crate::stats::sum_over;
use crate::{Parameters, Result, Spectrum, Values};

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

    /// Sets `y` from the baseline that is `factor` times `scaled`.
    pub(crate) fn write_scaled(self, y: &mut Values, scaled: &[f64], factor: f64) {
        y.rewrite(y.len(), |y, result| {
            map_into([y, scaled], result, move |[y, z]| {
                if self == Self::Corrected { y - z * factor } else { z * factor }
            });
        });
    }
}

/// The points to which a baseline is fitted. It bridges the others.
pub(crate) enum Support {
    All,
    Inside(Ranges),
    Outside(Ranges),
}

impl Support {
    pub fn inside(parameters: &Parameters) -> Result<Self> {
        Ok(parameters.get::<Option<_>>("ranges")?.map_or(Self::All, Self::Inside))
    }

    pub fn ignoring(parameters: &Parameters) -> Result<Self> {
        Ok(parameters.get::<Option<_>>("ignore")?.map_or(Self::All, Self::Outside))
    }

    pub fn needs_x(&self) -> bool {
        !matches!(self, Self::All)
    }

    /// The runs of such points in a spectrum.
    pub fn runs(&self, spectrum: &Spectrum) -> Result<Vec<Range<usize>>> {
        let x = &*spectrum.x;
        match self {
            Self::All => Ok(std::iter::once(0..spectrum.y.len()).collect()),
            Self::Inside(r) => r.check_each_holds_a_point(x, "ranges").map(|()| r.inside(x)),
            Self::Outside(r) => r.check_each_holds_a_point(x, "ignore").map(|()| r.outside(x)),
        }
    }

    /// The power of two that brings Σ |y| over `runs` near 1, and that sum after multiplying by it.
    pub fn unit_factor(y: &[f64], runs: &[Range<usize>]) -> (f64, f64) {
        let size = |factor: f64| -> f64 {
            runs.iter().map(|run| sum_over([&y[run.clone()]], |[y]| y.abs() * factor)).sum()
        };
        let unscaled = size(1.0);
        let factor = unit_factor(unscaled);
        (factor, if unscaled.is_finite() { unscaled * factor } else { size(factor) })
    }
}
