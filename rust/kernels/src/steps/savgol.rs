//! Savitzky–Golay (1964): each point takes the value, or a derivative, of the least-squares
//! polynomial through its window. At the ends, the first and last window's polynomial is
//! evaluated off centre (Gorry 1990).

use pulp::{Scalar, Simd, WithSimd};

use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::memory::aligned;
use crate::polynomials::Basis;
use crate::simd::{self, Wide};
use crate::{Kernel, Result, Scratch, Spectrum};

register!("savgol", |p| Savgol::new(Settings {
    window: p.get("window")?,
    order: p.get("order")?,
    derivative: p.get("derivative")?,
    clamp: p.get("clamp")?,
    nearest: p.choice("edges", &[("fit", false), ("nearest", true)])?,
    per_x: p.choice("per", &[("point", false), ("x", true)])?,
})?);

pub struct Settings {
    pub window: usize,
    pub order: usize,
    pub derivative: usize,
    pub clamp: bool,
    /// Repeat the end values, in place of fitting the ends.
    pub nearest: bool,
    /// Differentiate by x, in place of by point number.
    pub per_x: bool,
}

pub struct Savgol {
    settings: Settings,
    basis: Vec<Vec<f64>>,
    derivatives: Vec<Vec<f64>>,
    /// From the centre outwards; the other side is the same but for its sign.
    weights: Vec<f64>,
}

impl Savgol {
    pub fn new(settings: Settings) -> Result<Self> {
        let Settings { window, order, derivative, .. } = settings;
        require!(window % 2 == 1, "window must be odd, not {window}");
        require!(window <= 10_001 && order <= 20, "window is at most 10001, and order at most 20");
        require!(order < window, "order ({order}) must be below window ({window})");
        require!(derivative <= order, "derivative ({derivative}) must not exceed order ({order})");
        let basis = Basis::new(window, order);
        let derivatives = basis.derivative(derivative);
        let half = window / 2;
        let weight =
            |j: usize| basis.values.iter().zip(&derivatives).map(|(q, d)| q[j] * d[half]).sum();
        let weights = (half..window).map(weight).collect();
        Ok(Self { settings, basis: basis.values, derivatives, weights })
    }

    /// `result[i]` is the filter centred on `y[i + half]`.
    fn convolve(&self, y: &[f64], result: &mut [f64]) {
        let (weights, derivative) = (&self.weights[..], self.settings.derivative);
        simd::arch().dispatch(Convolution { weights, derivative, y, result });
    }

    /// Evaluates the polynomial through `window` at its points `first`, `first + 1`, ….
    fn fit_end(&self, window: &[f64], first: usize, result: &mut [f64]) {
        let origin = window[window.len() / 2];
        result.fill(if self.settings.derivative == 0 { origin } else { 0.0 });
        for (q, derivative) in self.basis.iter().zip(&self.derivatives) {
            let coefficient: f64 = q.iter().zip(window).map(|(q, y)| q * (y - origin)).sum();
            result.iter_mut().zip(&derivative[first..]).for_each(|(r, d)| *r += coefficient * d);
        }
    }

    fn by_x(&self) -> bool {
        self.settings.per_x && self.settings.derivative > 0
    }
}

struct Convolution<'a> {
    weights: &'a [f64],
    derivative: usize,
    y: &'a [f64],
    result: &'a mut [f64],
}

impl WithSimd for Convolution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        const VECTORS: usize = 6;
        let (len, lanes) = (self.result.len(), Wide::<S, VECTORS>::LANES);
        if len < lanes {
            for start in 0..len {
                self.block::<_, 1>(Scalar::new(), start);
            }
        } else {
            for start in (0..len).step_by(lanes) {
                self.block::<S, VECTORS>(simd, start.min(len - lanes));
            }
        }
    }
}

impl Convolution<'_> {
    #[inline(always)]
    fn block<S: Simd, const K: usize>(&mut self, simd: S, start: usize) {
        let (half, lanes) = (self.weights.len() - 1, Wide::<S, K>::LANES);
        let y = &self.y[start..][..2 * half + lanes];
        let centre = Wide::<S, K>::load(simd, &y[half..]);
        let sides = y[..half + lanes - 1].windows(lanes).rev().zip(y[half + 1..].windows(lanes));
        let mut sum = Wide::splat(simd, 0.0);
        macro_rules! add_up {
            (|$left:ident, $right:ident| $pair:expr) => {
                for (&weight, (left, right)) in self.weights[1..].iter().zip(sides) {
                    let ($left, $right) = (Wide::load(simd, left), Wide::load(simd, right));
                    sum = sum + Wide::splat(simd, weight) * $pair;
                }
            };
        }
        // Derivatives are sums of differences, so that a flat stretch gives exactly 0.
        if self.derivative == 0 {
            sum = Wide::splat(simd, self.weights[0]) * centre;
            add_up!(|left, right| left + right);
        } else if self.derivative % 2 == 1 {
            add_up!(|left, right| right - left);
        } else {
            add_up!(|left, right| (left - centre) + (right - centre));
        }
        sum.store(&mut self.result[start..]);
    }
}

fn even_spacing(spectrum: &Spectrum) -> Result<f64> {
    let x = &*spectrum.x;
    let mean = (x[x.len() - 1] - x[0]) / (x.len() - 1) as f64;
    let uneven = |pair: &[f64]| mean == 0.0 || (pair[1] - pair[0] - mean).abs() > 0.01 * mean.abs();
    if !spectrum.x_was_checked()
        && let Some(i) = x.windows(2).position(uneven)
    {
        refuse!(
            "x is uneven: its spacing is {} at {} but {} on average; put resample before savgol",
            show(x[i + 1] - x[i]),
            spectrum.place(i),
            show(mean)
        );
    }
    Ok(mean)
}

impl Kernel for Savgol {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let Settings { window, derivative, clamp, nearest, .. } = self.settings;
        spectrum.need_points(window, "use a smaller window")?;
        let (n, half) = (spectrum.y.len(), window / 2);
        spectrum.y.rewrite(n, |y, result| {
            if nearest {
                let padded = aligned(&mut scratch.a, n + 2 * half);
                padded[..half].fill(y[0]);
                padded[half..half + n].copy_from_slice(y);
                padded[half + n..].fill(y[n - 1]);
                self.convolve(padded, result);
            } else {
                self.convolve(y, &mut result[half..n - half]);
                self.fit_end(&y[..window], 0, &mut result[..half]);
                self.fit_end(&y[n - window..], half + 1, &mut result[n - half..]);
            }
        });
        if self.by_x() {
            let spacing = even_spacing(spectrum)?;
            let divisor = (0..derivative).fold(1.0, |product, _| product * spacing);
            spectrum.y.map(move |y| y / divisor);
        }
        if clamp {
            // Without the addition this becomes a masked store, which is three times slower.
            spectrum.y.map(|y| 0.0 + if y < 0.0 { 0.0 } else { y });
        }
        Ok(())
    }

    fn needs_x(&self) -> bool {
        self.by_x()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::applied;

    #[test]
    fn a_polynomial_and_its_derivatives_survive_a_wide_window() {
        let t = |i: usize| i as f64 / 200.0 - 1.0;
        let y: Vec<f64> = (0..401).map(|i| t(i).powi(6)).collect();
        for (derivative, factor) in [(0, 1.0), (1, 6.0 / 200.0), (2, 30.0 / 40_000.0)] {
            let (clamp, nearest, per_x) = (false, false, false);
            let settings = Settings { window: 201, order: 6, derivative, clamp, nearest, per_x };
            for (i, value) in applied(&Savgol::new(settings).unwrap(), &y).into_iter().enumerate() {
                let expected = factor * t(i).powi(6 - derivative as i32);
                assert!((value - expected).abs() < 1e-12 * factor, "{derivative} at {i}");
            }
        }
    }
}
