//! Pseudo-Voigt bands on a line, with their derivatives.
//!
//! With u = 2 (x − position) / fwhm, a band is height · (mix / (1 + u²) + (1 − mix) · 2^(−u²)).
//! The other shapes and baselines are this model with some parameters fixed.

use std::f64::consts::{LN_2, PI};

use crate::least_squares::{Bounds, LANES, Model};
use crate::memory::aligned;
use crate::simd::simd;

/// The parameters are the line's level and slope, and then these for each band.
pub const OF_LINE: usize = 2;
pub const OF_BAND: usize = 4;
pub const POSITION: usize = 0;
pub const FWHM: usize = 2;

/// The area under a whole band, tails included.
pub fn area(height: f64, fwhm: f64, mix: f64) -> f64 {
    height * fwhm * 0.5 * (mix * PI + (1.0 - mix) * (PI / LN_2).sqrt())
}

pub struct BandsOnLine<'a> {
    x: &'a [f64],
    y: &'a [f64],
    columns: &'a mut [f64],
}

impl<'a> BandsOnLine<'a> {
    pub fn new(x: &'a [f64], y: &'a [f64], bands: usize, memory: &'a mut Vec<f64>) -> Self {
        let len = x.len().next_multiple_of(LANES);
        let columns = aligned(memory, (OF_LINE + OF_BAND * bands + 1) * len);
        columns.chunks_mut(len).for_each(|column| column[x.len()..].fill(0.0));
        let (first, last) = (x[0], x[x.len() - 1]);
        let (middle, scale) = (first.midpoint(last), 2.0 / (last - first));
        columns[..x.len()].fill(1.0);
        columns[len..].iter_mut().zip(x).for_each(|(t, x)| *t = (x - middle) * scale);
        Self { x, y, columns }
    }
}

impl Model for BandsOnLine<'_> {
    fn points(&self) -> usize {
        self.x.len()
    }

    fn linearise(&mut self, parameters: &[f64]) -> &[f64] {
        let (x, y, len) = (self.x, self.y, self.x.len().next_multiple_of(LANES));
        let (derivatives, residuals) = self.columns.split_at_mut(parameters.len() * len);
        let (line, bands) = derivatives.split_at_mut(OF_LINE * len);
        let (level, slope) = (parameters[0], parameters[1]);
        for ((residual, y), t) in residuals.iter_mut().zip(y).zip(&line[len..]) {
            *residual = y - (level + slope * t);
        }
        let each_band = parameters[OF_LINE..].as_chunks().0;
        for (&band, columns) in each_band.iter().zip(bands.chunks_mut(OF_BAND * len)) {
            let (first, second) = columns.split_at_mut(2 * len);
            let ((a, b), (c, d)) = (first.split_at_mut(len), second.split_at_mut(len));
            simd!(subtract_band(band, x, residuals, a, b, c, d));
        }
        self.columns
    }

    /// A band may move by half its width, and double or halve that width. With longer steps a weak
    /// band would leap to wherever the residual happens to be largest.
    fn reach(&self, parameters: &[f64], index: usize) -> Bounds {
        let value = parameters[index];
        match index.checked_sub(OF_LINE).map(|i| i % OF_BAND) {
            Some(POSITION) => {
                let half = 0.5 * parameters[index + FWHM];
                (value - half, value + half)
            }
            Some(FWHM) => (0.5 * value, 2.0 * value),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }
}

#[inline(always)]
fn subtract_band(
    [position, height, fwhm, mix]: [f64; OF_BAND],
    x: &[f64],
    residuals: &mut [f64],
    by_position: &mut [f64],
    by_height: &mut [f64],
    by_fwhm: &mut [f64],
    by_mix: &mut [f64],
) {
    let (n, scale) = (x.len(), 2.0 / fwhm);
    let (residuals, by_mix) = (&mut residuals[..n], &mut by_mix[..n]);
    let (by_position, by_height) = (&mut by_position[..n], &mut by_height[..n]);
    let by_fwhm = &mut by_fwhm[..n];
    for i in 0..n {
        let u = (x[i] - position) * scale;
        let (lorentzian, gaussian) = (1.0 / (1.0 + u * u), half_to_the(u * u));
        let shape = mix * lorentzian + (1.0 - mix) * gaussian;
        let fall = mix * lorentzian * lorentzian + (1.0 - mix) * LN_2 * gaussian;
        let flank = height * scale * fall * u;
        residuals[i] -= height * shape;
        by_position[i] = 2.0 * flank;
        by_height[i] = shape;
        by_fwhm[i] = flank * u;
        by_mix[i] = height * (lorentzian - gaussian);
    }
}

/// 2^−power for a power of 0 or more. Unlike the system's `exp` it vectorises, and has the same
/// bits everywhere. It levels off at 2^−200, as subnormal numbers would be slow.
#[inline(always)]
fn half_to_the(power: f64) -> f64 {
    /// Adding this rounds a small number to a whole one, and leaves that in the lowest bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    /// Taylor's series of 2^r, which is exact to rounding for |r| ≤ 1/2.
    const TERMS: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] * LN_2 / k as f64;
            k += 1;
        }
        terms
    };
    let power = if power < 200.0 { power } else { 200.0 };
    let whole = power + ROUNDER;
    let r = (whole - ROUNDER) - power;
    // The even and the odd terms are summed apart, so that neither waits for the other.
    let (mut even, mut odd) = (TERMS[12], TERMS[13]);
    for k in [10, 8, 6, 4, 2, 0] {
        (even, odd) = (even * (r * r) + TERMS[k], odd * (r * r) + TERMS[k + 1]);
    }
    (even + odd * r) * f64::from_bits(1023u64.wrapping_sub(whole.to_bits()) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn powers_of_a_half_are_exact_to_rounding() {
        for power in noise(2000, 0).iter().map(|v| v * v * 200.0).chain([0.0, 0.5, 1.0]) {
            assert!((half_to_the(power) / (-power).exp2() - 1.0).abs() < 1e-15, "{power}");
        }
    }

    #[test]
    fn derivatives_equal_differences() {
        let (x, y): (Vec<f64>, _) = ((0..21).map(f64::from).collect(), noise(21, 1));
        let mut memory = Vec::new();
        let mut model = BandsOnLine::new(&x, &y, 1, &mut memory);
        let parameters = [0.2, -0.1, 9.3, 1.5, 4.0, 0.3];
        let columns = model.linearise(&parameters).to_vec();
        for (index, derivative) in columns.chunks(24).take(6).enumerate() {
            let [below, above] = [-1e-6, 1e-6].map(|nudge| {
                let mut nudged = parameters;
                nudged[index] += nudge;
                model.linearise(&nudged)[6 * 24..].to_vec()
            });
            assert!((0..24).all(|i| ((below[i] - above[i]) / 2e-6 - derivative[i]).abs() < 1e-8));
        }
    }
}
