//! The moving average and the median filter.

use crate::catalogue::register;
use crate::error::require;
use crate::filter::Filter;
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
    /// `None` for a long window without weights, whose sums cost the same at any length.
    filter: Option<Filter>,
}

impl MovingAverage {
    pub fn new(window: usize, weighted: bool) -> Result<Self> {
        // With weights 2^−distance, farther points weigh less than the rounding of the largest.
        const REACH: usize = 64;
        const SHORT: usize = 16;
        let (half, ratio) = (half_of(window)?, if weighted { 0.5 } else { 1.0 });
        let filter = (weighted || half <= SHORT).then(|| {
            let weights = std::iter::successors(Some(1.0), |weight| Some(weight * ratio));
            Filter { weights: weights.take(half.min(REACH) + 1).collect(), derivative: 0 }
        });
        Ok(Self { half, filter })
    }
}

impl Kernel for MovingAverage {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let (n, half, window) = (spectrum.y.len(), self.half, 2 * self.half + 1);
        spectrum.need_points(window, "use a smaller window")?;
        spectrum.y.rewrite(n, |y, means| {
            let whole = &mut means[half..n - half];
            if let Some(filter) = &self.filter {
                let total = 2.0 * filter.weights.iter().sum::<f64>() - 1.0;
                filter.apply_and_divide(&y[half - filter.half()..], whole, Some(total));
            } else {
                combine(y, window, whole, |a, b| a + b);
                simd!(whole.iter_mut().for_each(move |sum| *sum /= window as f64));
            }
            let (first, last) = (means[half], means[n - half - 1]);
            means[..half].fill(first);
            means[n - half..].fill(last);
        });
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
