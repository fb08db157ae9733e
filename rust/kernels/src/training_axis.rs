use crate::error::{Result, refuse, require, show};
use crate::spectrum::Spectrum;

/// The axis a step learned on. Values learned point by point mean nothing on another.
pub struct TrainingAxis {
    len: usize,
    x: Option<Vec<f64>>,
    tolerance: f64,
}

impl TrainingAxis {
    pub fn new(len: usize, x: Option<Vec<f64>>) -> Result<Self> {
        require!(len > 0, "the learned values are empty; fit the pipeline again");
        let mut tolerance = 0.0;
        if let Some(x) = &x {
            require!(x.len() == len, "the learned x has {} points, not {len}", x.len());
            // Room for an axis stored as Float32, but never for a real shift.
            let (first, last) = (x[0], x[len - 1]);
            let spacing = (last - first).abs() / (len - 1).max(1) as f64;
            tolerance = (2e-7 * first.abs().max(last.abs())).min(0.01 * spacing);
        }
        Ok(Self { len, x, tolerance })
    }

    pub fn check(&self, spectrum: &Spectrum) -> Result {
        self.check_points(
            spectrum.y.len(),
            if spectrum.x_was_checked() { &[] } else { &spectrum.x },
        )
    }

    /// `x` is empty when there is none to compare.
    pub fn check_points(&self, len: usize, x: &[f64]) -> Result {
        const CURE: &str = "put resample before this step, so that all spectra share one axis";
        if len != self.len {
            refuse!("it has {len} points but the training data has {}; {CURE}", self.len);
        }
        let Some(learned) = self.x.as_deref().filter(|_| !x.is_empty()) else { return Ok(()) };
        let differs = |a: f64, b: f64| (a - b).abs() > self.tolerance;
        if crate::stats::sum_over([x, learned], |[a, b]| f64::from(differs(a, b))) > 0.0 {
            let i = x.iter().zip(learned).position(|(&a, &b)| differs(a, b)).unwrap_or(0);
            let (here, there) = (show(x[i]), show(learned[i]));
            refuse!("point {i} is at x = {here} but at {there} in the training data; {CURE}");
        }
        Ok(())
    }
}
