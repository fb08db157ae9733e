//! Keeping part of a spectrum.

use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::spectrum::{span, within};
use crate::{Effect, Kernel, Result, Scratch, Spectrum};

register!("trim", |p| Trim::new(p.get("low")?, p.get("high")?)?);
register!("trim_tails", |p| TrimTails { left: p.get("left")?, right: p.get("right")? });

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
