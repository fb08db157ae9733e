//! Moves every x along the one curve that takes measured positions to their true values.

use crate::axis_cache::{AxisCache, set_x};
use crate::catalogue::register;
use crate::chain::check_axis;
use crate::error::{refuse, require};
use crate::spectrum::span;
use crate::warp::{Curve, Warp};
use crate::{Effect, Kernel, Result, Scratch, Spectrum};

register!("calibrate", |p| Calibrate::new(
    p.get("measured")?,
    p.get("reference")?,
    &p.text("warp")?
)?);

pub struct Calibrate {
    curve: Curve,
    /// The measured positions' range, for messages.
    fitted_on: String,
    moved: AxisCache<Vec<f64>>,
}

impl Calibrate {
    pub fn new(measured: Vec<f64>, reference: Vec<f64>, warp: &str) -> Result<Self> {
        let (count, warp) = (measured.len(), Warp::named(warp)?);
        let (given, least) = (reference.len(), warp.least_points());
        require!(given == count, "measured has {count} values but reference has {given}");
        require!(count >= least, "this warp needs {least} positions or more, not {count}");
        let mut pairs: Vec<(f64, f64)> = measured.into_iter().zip(reference).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (measured, reference): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        let rises = |x: &[f64]| x.is_sorted_by(|a, b| a < b) && check_axis(x).is_ok();
        require!(
            rises(&measured) && rises(&reference),
            "measured and reference must be finite, in the same order, and without repeats"
        );
        let shifts: Vec<f64> = reference.iter().zip(&measured).map(|(to, at)| to - at).collect();
        let fitted_on = span(&measured);
        Ok(Self { curve: warp.fit(measured, &shifts), fitted_on, moved: AxisCache::default() })
    }

    fn moved(&self, x: &[f64]) -> Result<Vec<f64>> {
        let mut moved = vec![0.0; x.len()];
        if !self.curve.apply(x, &mut moved) {
            refuse!(
                "the curve through the calibrants ({}) would fold its x ({}) back on itself; \
                 use warp 'linear', or put trim before calibrate",
                self.fitted_on,
                span(x)
            );
        }
        Ok(moved)
    }
}

impl Kernel for Calibrate {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let moved = self.moved.get(&spectrum.x, || self.moved(&spectrum.x))?;
        set_x(spectrum, moved, |x| x);
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Points
    }

    fn needs_x(&self) -> bool {
        true
    }
}
