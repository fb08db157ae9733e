//! The running median as a baseline, with Tukey's rules for the ends (1977, Exploratory Data
//! Analysis), which are those of R's `runmed`.

use super::baseline::{Output, check_half_window};
use crate::catalogue::register;
use crate::running_median::whole_windows;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("median_baseline", |p| MedianBaseline::new(p.get("half_window")?, Output::of(p)?)?);

pub struct MedianBaseline {
    half_window: usize,
    output: Output,
}

impl MedianBaseline {
    pub fn new(half_window: usize, output: Output) -> Result<Self> {
        Ok(Self { half_window: check_half_window(half_window)?, output })
    }
}

/// Points too near an end for a whole window take the median of the widest one centred on them.
/// `inwards` runs from the end: raw values as far as they reach, and then running medians.
fn narrowing(inwards: &[f64], half: usize) -> Vec<f64> {
    whole_windows::of_growing(&inwards[..2 * half - 1])
}

/// The median of the end value, its neighbour, and what the next two extrapolate to beyond it.
fn end_point(end: f64, next: f64, third: f64) -> f64 {
    let beyond = next - 2.0 * (third - next);
    end.max(next.min(beyond)).min(next.max(beyond))
}

impl Kernel for MedianBaseline {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let (n, half) = (spectrum.y.len(), self.half_window);
        spectrum.need_points(half.saturating_mul(2) | 1, "use a smaller half_window")?;
        self.output.write(&mut spectrum.y, |y, b| {
            whole_windows::medians(y, 2 * half + 1, &mut b[half..n - half], &scratch.stop)?;
            b[..half].copy_from_slice(&y[..half]);
            b[n - half..].copy_from_slice(&y[n - half..]);
            let backwards: Vec<f64> = b.iter().rev().take(2 * half).copied().collect();
            let (start, end) = (narrowing(&b[..2 * half], half), narrowing(&backwards, half));
            b[..half].copy_from_slice(&start);
            b.iter_mut().rev().zip(end).for_each(|(b, end)| *b = end);
            b[0] = end_point(b[0], b[1], b[2]);
            b[n - 1] = end_point(b[n - 1], b[n - 2], b[n - 3]);
            Ok(())
        })
    }
}
