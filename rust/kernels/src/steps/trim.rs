//! Keeping part of a spectrum.

use crate::axis_cache::{AxisCache, set_x};
use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::spectrum::{span, within};
use crate::{Effect, Kernel, Ranges, Result, Scratch, Spectrum};

register!("trim", |p| Trim::new(p.get("low")?, p.get("high")?)?);
register!("trim_tails", |p| TrimTails { left: p.get("left")?, right: p.get("right")? });
register!("keep", |p| Cut::new(p.get("ranges")?, Side::Inside));
register!("drop", |p| Cut::new(p.get("ranges")?, Side::Outside));

/// Keeps low ≤ x ≤ high.
pub struct Trim {
    low: f64,
    high: f64,
}

impl Trim {
    pub fn new(low: f64, high: f64) -> Result<Self> {
        require!(low < high, "low ({}) must be below high ({})", show(low), show(high));
        Ok(Self { low, high })
    }
}

impl Kernel for Trim {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let kept = within(&spectrum.x, self.low, self.high);
        if kept.is_empty() && !spectrum.is_peak_list {
            let (wanted, found) = (span(&[self.low, self.high]), span(&spectrum.x));
            refuse!("no point lies in {wanted}, as x runs from {found}; widen low and high");
        }
        spectrum.keep(kept);
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Points
    }

    fn needs_x(&self) -> bool {
        true
    }
}

/// Drops a number of points at each end.
pub struct TrimTails {
    pub left: usize,
    pub right: usize,
}

impl Kernel for TrimTails {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let dropped = self.left.saturating_add(self.right);
        spectrum.need_points(dropped.saturating_add(1), "lower left or right")?;
        spectrum.keep(self.left..spectrum.y.len() - self.right);
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Points
    }
}

pub enum Side {
    Inside,
    Outside,
}

/// Keeps the points inside any of some ranges, or those outside them all.
pub struct Cut {
    ranges: Ranges,
    kept: Side,
    joined_x: AxisCache<Vec<f64>>,
}

impl Cut {
    pub fn new(ranges: Ranges, kept: Side) -> Self {
        Self { ranges, kept, joined_x: AxisCache::default() }
    }
}

impl Kernel for Cut {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let x = &*spectrum.x;
        let runs = match self.kept {
            Side::Inside => self.ranges.inside(x),
            Side::Outside => self.ranges.outside(x),
        };
        if !spectrum.is_peak_list {
            self.ranges.check_each_holds_a_point(x, "ranges")?;
            if runs.is_empty() {
                let (ranges, found) = (&self.ranges, span(x));
                refuse!("every point lies in {ranges}, as x runs from {found}; narrow ranges");
            }
        }
        if runs.len() <= 1 {
            spectrum.keep(runs.first().cloned().unwrap_or_default());
            return Ok(());
        }
        let join = || Ok(runs.iter().map(|run| &x[run.clone()]).collect::<Vec<_>>().concat());
        let joined_x = self.joined_x.get(&spectrum.x, join)?;
        set_x(spectrum, joined_x, |x| x);
        spectrum.y.join(&runs);
        if spectrum.is_peak_list {
            spectrum.snr.join(&runs);
        }
        spectrum.was_cut = true;
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Points
    }

    fn needs_x(&self) -> bool {
        true
    }
}
