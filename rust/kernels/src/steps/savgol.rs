//! Savitzky–Golay (1964): each point takes the value, or a derivative, of the least-squares
//! polynomial through its window. At the ends, the first and last window's polynomial is
//! evaluated off centre (Gorry 1990).

use crate::catalogue::register;
use crate::direction::Direction;
use crate::error::{refuse, require, show};
use crate::filter::Filter;
use crate::polynomials::Basis;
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
    filter: Filter,
    direction: Direction,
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
        let filter = Filter { weights: (half..window).map(weight).collect(), derivative };
        Ok(Self {
            settings,
            basis: basis.values,
            derivatives,
            filter,
            direction: Direction::default(),
        })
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
                self.filter.apply_repeating_ends(y, result, &mut scratch.a);
            } else {
                self.filter.apply(y, &mut result[half..n - half]);
                self.fit_end(&y[..window], 0, &mut result[..half]);
                self.fit_end(&y[n - window..], half + 1, &mut result[n - half..]);
            }
        });
        if self.by_x() {
            let spacing = even_spacing(spectrum)?;
            let divisor = (0..derivative).fold(1.0, |product, _| product * spacing);
            spectrum.y.map(move |y| y / divisor);
        } else if derivative % 2 == 1 {
            self.direction.warn_if_other(spectrum, "use per='x', or resample onto one grid first");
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
