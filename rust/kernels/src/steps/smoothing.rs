//! The moving average and the median filter.

use crate::catalogue::register;
use crate::error::require;
use crate::running_median::medians;
use crate::simd::simd;
use crate::windows::combine;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("moving_average", |p| MovingAverage::new(p.get("window")?, p.get("weighted")?)?);
register!("median_filter", |p| MedianFilter::new(p.get("window")?)?);

fn half_of(window: usize) -> Result<usize> {
    require!(window % 2 == 1, "window must be odd, not {window}");
    Ok(window / 2)
}

/// Points at the ends take the value of the first or last whole window.
pub struct MovingAverage {
    half: usize,
    weighted: bool,
}

impl MovingAverage {
    pub fn new(window: usize, weighted: bool) -> Result<Self> {
        Ok(Self { half: half_of(window)?, weighted })
    }

    /// Sums each window, with weights 2^−distance if weighted, and returns the sum of the weights.
    fn weigh(&self, y: &[f64], sums: &mut [f64]) -> f64 {
        // Farther points weigh less than the rounding of the largest.
        const REACH: usize = 64;
        let ratio = if self.weighted { 0.5 } else { 1.0 };
        sums.copy_from_slice(&y[self.half..][..sums.len()]);
        let (mut weight, mut total) = (1.0, 1.0);
        for distance in 1..=self.half.min(REACH) {
            weight *= ratio;
            total += 2.0 * weight;
            let pairs = y[self.half - distance..].iter().zip(&y[self.half + distance..]);
            simd!(sums.iter_mut().zip(pairs).for_each(|(sum, (a, b))| *sum += weight * (a + b)));
        }
        total
    }
}

impl Kernel for MovingAverage {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        // Up to here, a SIMD pass for each distance beats sums that do not grow with the window.
        const SHORT: usize = 8;
        let (n, half, window) = (spectrum.y.len(), self.half, 2 * self.half + 1);
        spectrum.need_points(window, "use a smaller window")?;
        let total = spectrum.y.rewrite(n, |y, sums| {
            let total = if self.weighted || half <= SHORT {
                self.weigh(y, &mut sums[half..n - half])
            } else {
                combine(y, window, &mut sums[half..n - half], |a, b| a + b);
                window as f64
            };
            let (first, last) = (sums[half], sums[n - half - 1]);
            sums[..half].fill(first);
            sums[n - half..].fill(last);
            total
        });
        spectrum.y.map(move |sum| sum / total);
        Ok(())
    }
}

/// Windows shrink at the ends.
pub struct MedianFilter {
    half: usize,
}

impl MedianFilter {
    pub fn new(window: usize) -> Result<Self> {
        Ok(Self { half: half_of(window)? })
    }
}

impl Kernel for MedianFilter {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        spectrum
            .y
            .rewrite(spectrum.y.len(), |y, result| medians(y, self.half, result, &scratch.stop))
    }
}
