//! Peaks: local maxima that stand above the noise.

use super::noise::Noise;
use crate::error::require;
use crate::{Effect, Kernel, Result, Scratch, Spectrum};

/// The rule for what is a peak, given the noise.
pub struct Picker {
    half_window: usize,
    snr: f64,
}

impl Picker {
    pub fn new(half_window: usize, snr: f64) -> Result<Self> {
        require!(half_window >= 1, "half_window must be 1 or more");
        require!(snr >= 0.0, "snr must not be negative");
        Ok(Self { half_window, snr })
    }

    pub(crate) fn above_level(&self, y: &[f64], noise: f64, found: &mut Vec<usize>) {
        let threshold = self.snr * noise;
        maxima(y, self.half_window, |_, y| y > threshold, found);
    }
}

pub struct Peaks {
    pub picker: Picker,
    pub noise: Noise,
}

/// The points that pass `tall` and are the first largest in their window, y padded with zeros.
///
/// No point that a scan to the right has passed can be a maximum, so the cost does not grow with
/// the window.
fn maxima(y: &[f64], half: usize, tall: impl Fn(usize, f64) -> bool, found: &mut Vec<usize>) {
    found.clear();
    let (n, half) = (y.len(), half.min(y.len()));
    let mut i = 0;
    while i < n {
        let value = y[i];
        if !tall(i, value) {
            i += 1;
        } else if let Some(k) = y[i + 1..n.min(i + 1 + half)].iter().position(|&v| v > value) {
            i += k + 1;
        } else {
            let beats_padding = (i >= half || value > 0.0) && (i + half < n || value >= 0.0);
            if beats_padding && y[i.saturating_sub(half)..i].iter().rev().all(|&v| v < value) {
                found.push(i);
            }
            i += half + 1;
        }
    }
}

impl Kernel for Peaks {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let noise = self.noise.level(&spectrum.y, &mut scratch.a);
        self.picker.above_level(&spectrum.y, noise, &mut scratch.indices);
        spectrum.select(&scratch.indices);
        spectrum.snr.rewrite(spectrum.y.len(), |_, snr| {
            snr.iter_mut().zip(&*spectrum.y).for_each(|(snr, y)| *snr = y / noise);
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
            let (n, half) = (1 + seed % 60, 1 + seed % 7);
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
