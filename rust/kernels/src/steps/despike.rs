//! Cosmic spike removal (Whitaker and Hayes 2018).
//!
//! A point is a spike if its step from the point before has a modified z-score above the
//! threshold. It becomes the mean of the points in its window that are not spikes.

use crate::catalogue::register;
use crate::error::require;
use crate::memory::aligned;
use crate::stats::median_and_mad;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("despike", |p| Despike::new(p.get("window")?, p.get("threshold")?)?);

pub struct Despike {
    half: usize,
    threshold: f64,
}

impl Despike {
    pub fn new(window: usize, threshold: f64) -> Result<Self> {
        require!(window % 2 == 1 && window >= 3, "window must be odd and 3 or more, not {window}");
        require!(threshold > 0.0, "threshold must be above 0");
        Ok(Self { half: window / 2, threshold })
    }
}

impl Kernel for Despike {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        spectrum.need_points(2, "one point has no neighbours")?;
        let y = spectrum.y.make_mut();
        let steps = aligned(&mut scratch.a, y.len() - 1);
        steps.iter_mut().zip(y.windows(2)).for_each(|(step, pair)| *step = pair[1] - pair[0]);
        let (centre, mad) = median_and_mad(steps, &mut scratch.b);
        let mad = if mad < 1e-10 { 1.0 } else { mad };
        let is_spike = |i: usize| i > 0 && (steps[i - 1] - centre).abs() / mad > self.threshold;

        // Only spikes change and only the others are read, so this works in place.
        for i in (1..y.len()).filter(|&i| is_spike(i)) {
            scratch.stop.check()?;
            let window = i.saturating_sub(self.half)..y.len().min(i + self.half + 1);
            let good = window.filter(|&j| !is_spike(j));
            let (sum, count) = good.fold((0.0, 0.0), |(sum, count), j| (sum + y[j], count + 1.0));
            if count > 0.0 {
                y[i] = sum / count;
            }
        }
        Ok(())
    }
}
