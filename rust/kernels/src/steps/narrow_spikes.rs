//! Removes only what is both far above the local noise and narrower than a band can be.
//!
//! A running median passes under a spike, but climbs most of the way up a band. So a summit is a
//! spike if it stands `threshold` noise levels above the median of its window, and over 2.5 times
//! as high as that median stands above the ground, which is the lower quartile of three windows.
//! The spike and its raised neighbours become a straight line. Every test is a ratio, so the
//! units do not matter.

use std::cell::LazyCell;
use std::ops::Range;

use super::despike::half_of;
use crate::catalogue::register;
use crate::memory::aligned;
use crate::simd::simd;
use crate::stats::quantile;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("despike_narrow", |p| NarrowSpikes::new(p.get("window")?, p.get("threshold")?)?);

const NARROWNESS: f64 = 2.5;
/// A spike's neighbour is part of it if it is this many noise levels above its own median.
const RAISED: f64 = 2.0;
/// The standard deviation of normal noise, over the median size of the steps between its points.
const NOISE_PER_STEP: f64 = 1.4826 / std::f64::consts::SQRT_2;

pub struct NarrowSpikes {
    half: usize,
    threshold: f64,
}

/// The values within `half` of i. At the ends the window moves inwards, and keeps its length.
#[inline(always)]
fn around(values: &[f64], i: usize, half: usize) -> &[f64] {
    let len = values.len().min(2 * half + 1);
    &values[i.saturating_sub(half).min(values.len() - len)..][..len]
}

fn quantile_of(values: &[f64], probability: f64, buffer: &mut Vec<f64>) -> f64 {
    buffer.clear();
    buffer.extend_from_slice(values);
    quantile(buffer, probability)
}

/// The size of one count, or 0 if the data is not in counts.
///
/// Where few photons arrive, most steps are 0, and a single count must not pass for a spike.
fn one_count(steps: &[f64]) -> f64 {
    const RECURRING: usize = 12;
    let least = steps.iter().copied().filter(|&step| step > 0.0).fold(f64::INFINITY, f64::min);
    let times = steps.iter().filter(|&&step| step > 0.0 && step < 1.01 * least).count();
    if times >= RECURRING { least } else { 0.0 }
}

impl NarrowSpikes {
    pub fn new(window: usize, threshold: f64) -> Result<Self> {
        Ok(Self { half: half_of(window, threshold)?, threshold })
    }

    fn noise_half(&self) -> usize {
        3 * (2 * self.half + 1)
    }

    /// The summits that may be spikes, found without sorting anything. Few others pass.
    #[inline(always)]
    fn candidates(&self, y: &[f64], steps: &[f64], found: &mut Vec<usize>) {
        let last = y.len() - 1;
        found.resize(y.len(), 0);
        let mut count = 0;
        for i in 0..=last {
            // A third of all points are summits, so a branch here would often be mispredicted.
            found[count] = i;
            count += usize::from((y[i] >= y[i.saturating_sub(1)]) & (y[i] >= y[last.min(i + 1)]));
        }
        found.truncate(count);
        let steps_high = self.threshold * NOISE_PER_STEP;
        found.retain(|&i| {
            let least =
                around(y, i, self.half).iter().fold(y[i], |a, &b| if a < b { a } else { b });
            let (most, near) = (y[i] - least, around(steps, i, self.noise_half()));
            2 * near.iter().filter(|&&step| step * steps_high < most).count() >= near.len()
        });
    }

    /// The runs of points to replace, in order and apart.
    fn spikes(&self, y: &[f64], scratch: &mut Scratch) -> Result<Vec<Range<usize>>> {
        let Scratch { a, b: buffer, indices, stop, .. } = scratch;
        let steps = aligned(a, y.len() - 1);
        simd!({
            let pairs = y.iter().zip(&y[1..]);
            steps.iter_mut().zip(pairs).for_each(|(step, (a, b))| *step = (b - a).abs());
            self.candidates(y, steps, indices);
        });
        let one_count = LazyCell::new(|| one_count(steps));
        let mut spikes: Vec<Range<usize>> = Vec::new();
        for &i in &*indices {
            stop.check()?;
            let step = quantile_of(around(steps, i, self.noise_half()), 0.5, buffer);
            let noise = NOISE_PER_STEP * if step > 0.0 { step } else { *one_count };
            let ground = quantile_of(around(y, i, 3 * self.half + 1), 0.25, buffer);
            let mut median = |j: usize| quantile_of(around(y, j, self.half), 0.5, buffer);
            let (height, band) = (y[i] - median(i), median(i) - ground);
            if height > self.threshold * noise && height > NARROWNESS * band {
                let mut is_raised = |&j: &usize| y[j] - median(j) > RAISED * noise;
                let start = i - (0..i).rev().take(self.half).take_while(&mut is_raised).count();
                let end = i + 1 + (i + 1..y.len()).take(self.half).take_while(is_raised).count();
                match spikes.last_mut() {
                    Some(before) if before.end >= start => before.end = before.end.max(end),
                    _ => spikes.push(start..end),
                }
            }
        }
        Ok(spikes)
    }
}

impl Kernel for NarrowSpikes {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        spectrum.need_points(2 * self.half + 1, "use a smaller window")?;
        let spikes = self.spikes(&spectrum.y, scratch)?;
        let y = spectrum.y.make_mut();
        // The lowest point is never raised, so each run has a sound point on one side at least.
        for run in spikes {
            let before = y[run.start.checked_sub(1).unwrap_or(run.end)];
            let after = y.get(run.end).copied().unwrap_or(before);
            let slope = (after - before) / (run.len() + 1) as f64;
            y[run].iter_mut().zip(1..).for_each(|(y, k)| *y = before + slope * f64::from(k));
        }
        Ok(())
    }
}
