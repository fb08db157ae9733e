//! The top-hat baseline: a moving minimum and then a moving maximum, whose windows shrink at the
//! ends (van Herk 1992, Pattern Recognition Letters 13, 517).

use super::baseline::{Output, check_half_window};
use crate::catalogue::register;
use crate::memory::aligned;
use crate::windows::combine;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("tophat", |p| Tophat::new(p.get("half_window")?, Output::of(p)?)?);

pub struct Tophat {
    half_window: usize,
    output: Output,
}

impl Tophat {
    pub fn new(half_window: usize, output: Output) -> Result<Self> {
        Ok(Self { half_window: check_half_window(half_window)?, output })
    }
}

/// Repeating the end values changes no window's extreme.
fn pad<'s>(y: &[f64], half: usize, scratch: &'s mut Vec<f64>) -> &'s [f64] {
    let padded = aligned(scratch, y.len() + 2 * half);
    padded[..half].fill(y[0]);
    padded[half..][..y.len()].copy_from_slice(y);
    padded[half + y.len()..].fill(y[y.len() - 1]);
    padded
}

impl Kernel for Tophat {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let half = self.half_window.min(spectrum.y.len());
        self.output.write(&mut spectrum.y, |y, baseline| {
            let padded = pad(y, half, &mut scratch.a);
            combine(padded, 2 * half + 1, baseline, |a, b| if a < b { a } else { b });
            let padded = pad(baseline, half, &mut scratch.a);
            combine(padded, 2 * half + 1, baseline, |a, b| if a > b { a } else { b });
            Ok(())
        })
    }
}
