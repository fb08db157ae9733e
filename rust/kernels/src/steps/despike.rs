//! Cosmic spike removal (Whitaker and Hayes 2018).
//!
//! A point is a spike if its step from the point before has a modified z-score above the
//! threshold. It becomes the mean of the points in its window that are not spikes.

use crate::catalogue::register;
use crate::error::{refuse, require};
use crate::memory::aligned;
use crate::stats::median_and_mad;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("despike", |p| Despike::new(p.get("window")?, p.get("threshold")?)?);

/// The web app takes a smaller spread of the steps for none, whatever the units.
const LEAST_MAD: f64 = 1e-10;

/// Checks the parameters that both methods have, and gives the points on each side of the window.
pub(super) fn half_of(window: usize, threshold: f64) -> Result<usize> {
    require!(window % 2 == 1 && window >= 3, "window must be odd and 3 or more, not {window}");
    require!(threshold > 0.0, "threshold must be above 0");
    Ok(window / 2)
}

pub struct Despike {
    half: usize,
    threshold: f64,
}

impl Despike {
    pub fn new(window: usize, threshold: f64) -> Result<Self> {
        Ok(Self { half: half_of(window, threshold)?, threshold })
    }
}

impl Kernel for Despike {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        spectrum.need_points(2, "one point has no neighbours")?;
        let y = spectrum.y.make_mut();
        let steps = aligned(&mut scratch.a, y.len() - 1);
        steps.iter_mut().zip(y.windows(2)).for_each(|(step, pair)| *step = pair[1] - pair[0]);
        let (centre, mad) = median_and_mad(steps, &mut scratch.b);
        if !mad.is_finite() {
            refuse!("its values are too large to measure their noise; rescale them");
        }
        // A spread as small as the values' own rounding is none, in any units.
        if mad < LEAST_MAD && mad > 0.0 && y.iter().all(|v| mad > 1e-9 * v.abs()) {
            spectrum.warning = Some(
                "its noise is below 1e-10, which this method takes for 1, so its spikes stay; \
                 use method 'narrow', which works in any units"
                    .into(),
            );
        }
        let mad = if mad < LEAST_MAD { 1.0 } else { mad };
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
