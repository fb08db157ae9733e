//! Peaks: local maxima that stand above the noise.

use super::baseline::check_half_window;
use super::noise::{Level, Noise};
use crate::catalogue::register;
use crate::error::require;
use crate::simd::simd;
use crate::{Effect, Kernel, Result, Scratch, Spectrum, Stop};

register!("peaks", |p| Peaks::from_parameters(p)?);

pub struct Peaks {
    half_window: usize,
    snr: f64,
    noise: Noise,
}

impl Peaks {
    pub fn from_parameters(p: &crate::Parameters) -> Result<Self> {
        let noise = Noise::new(&p.text("noise")?, p.get("noise_half_window")?)?;
        Self::new(p.get("half_window")?, p.get("snr")?, noise)
    }

    pub fn new(half_window: usize, snr: f64, noise: Noise) -> Result<Self> {
        require!(snr >= 0.0, "snr must not be negative");
        Ok(Self { half_window: check_half_window(half_window)?, snr, noise })
    }

    /// Sets `found` to the points of (x, y) that are peaks, and returns the noise.
    pub(crate) fn find<'s>(
        &self,
        (x, y): (&[f64], &[f64]),
        buffer: &'s mut Vec<f64>,
        found: &mut Vec<usize>,
        stop: &Stop,
    ) -> Result<Level<'s>> {
        let (half, snr) = (self.half_window, self.snr);
        let level = self.noise.level((x, y), buffer, stop)?;
        match level {
            Level::Everywhere(level) => maxima(y, half, |_, y| y > snr * level, found),
            Level::AtEach(levels) => maxima(y, half, |i, y| y > snr * at_least_0(levels[i]), found),
        }
        Ok(level)
    }
}

/// The super smoother swings below 0 beside tall peaks, where it can only mean no noise at all.
#[inline(always)]
fn at_least_0(noise: f64) -> f64 {
    if noise > 0.0 { noise } else { 0.0 }
}

/// The points that pass `tall` and are the first largest in their window, y padded with zeros.
///
/// Only points that top both neighbours are looked at. No point that a scan to the right has passed
/// can be a maximum, so the cost does not grow with the window.
fn maxima(y: &[f64], half: usize, tall: impl Fn(usize, f64) -> bool, found: &mut Vec<usize>) {
    found.clear();
    let (n, half) = (y.len(), half.min(y.len()));
    let mut next = 0;
    simd!(for start in (0..n).step_by(64) {
        let mut candidates = summits(y, start, &tall);
        while candidates != 0 {
            let i = start + candidates.trailing_zeros() as usize;
            candidates &= candidates - 1;
            if i < next || i >= n || !tall(i, y[i]) {
                continue;
            }
            let value = y[i];
            if let Some(k) = y[i + 1..n.min(i + 1 + half)].iter().position(|&v| v > value) {
                next = i + k + 1;
                continue;
            }
            let beats_padding = (i >= half || value > 0.0) && (i + half < n || value >= 0.0);
            if beats_padding && y[i.saturating_sub(half)..i].iter().rev().all(|&v| v < value) {
                found.push(i);
            }
            next = i + half + 1;
        }
    });
}

/// A bit for each of 64 points that is tall and tops its neighbours. At the ends, every bit is set.
#[inline(always)]
fn summits(y: &[f64], start: usize, tall: impl Fn(usize, f64) -> bool) -> u64 {
    let Some(y) = start.checked_sub(1).and_then(|before| y[before..].first_chunk::<66>()) else {
        return u64::MAX;
    };
    let mut bits = 0;
    for k in 0..64 {
        let is_summit = tall(start + k, y[k + 1]) & (y[k] < y[k + 1]) & (y[k + 1] >= y[k + 2]);
        bits |= u64::from(is_summit) << k;
    }
    bits
}

impl Kernel for Peaks {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let Scratch { a, indices, stop, .. } = scratch;
        let noise = self.find((&spectrum.x, &spectrum.y), a, indices, stop)?;
        spectrum.select(indices);
        spectrum.snr.rewrite(indices.len(), |_, snr| {
            for ((snr, y), &i) in snr.iter_mut().zip(&*spectrum.y).zip(&*indices) {
                *snr = y / at_least_0(noise.at(i));
            }
        });
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Peaks
    }

    fn needs_x(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn maxima_are_those_of_the_definition() {
        for seed in 0..300 {
            let (n, half) = (1 + seed, 1 + seed % 7);
            let y: Vec<f64> =
                noise(n, seed as u64).iter().map(|v| (v * 6.0).floor() - 3.0).collect();
            let padded = [vec![0.0; half], y.clone(), vec![0.0; half]].concat();
            let is_maximum = |&i: &usize| {
                padded[i..i + half].iter().all(|&v| v < y[i])
                    && padded[i + half..=i + 2 * half].iter().all(|&v| v <= y[i])
            };
            let mut found = Vec::new();
            maxima(&y, half, |_, _| true, &mut found);
            assert_eq!(found, (0..n).filter(is_maximum).collect::<Vec<_>>(), "{y:?}, {half}");
        }
    }
}
