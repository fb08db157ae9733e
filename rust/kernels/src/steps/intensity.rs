//! Functions of each intensity alone.

use std::f64::consts::E;

use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::logarithm::Base;
use crate::stats::first_where;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("clip", |p| Clip::new(p.get("low")?, p.get("high")?)?);
register!("sqrt", |_| Sqrt);
register!("log", |p| Log::new(p.get("base")?, p.get("offset")?)?);
register!("absorbance", |p| Absorbance { percent: p.get("percent")? });
register!("kubelka_munk", |p| KubelkaMunk { percent: p.get("percent")? });

/// Refuses the first intensity that is `outside` a function's domain.
#[inline(always)]
fn check_domain(spectrum: &Spectrum, outside: impl Fn(f64) -> bool + Copy, why: &str) -> Result {
    if let Some(i) = first_where(&spectrum.y, outside) {
        refuse!("intensity {} at {} {why}", show(spectrum.y[i]), spectrum.place(i));
    }
    Ok(())
}

pub struct Clip {
    low: f64,
    high: f64,
}

impl Clip {
    pub fn new(low: Option<f64>, high: Option<f64>) -> Result<Self> {
        let (low, high) = (low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY));
        require!(low < high, "low ({}) must be below high ({})", show(low), show(high));
        Ok(Self { low, high })
    }
}

impl Kernel for Clip {
    fn stays_finite(&self) -> bool {
        true
    }

    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let Self { low, high } = *self;
        spectrum.y.map(move |y| {
            let y = if y < low { low } else { y };
            if y > high { high } else { y }
        });
        Ok(())
    }
}

pub struct Sqrt;

impl Kernel for Sqrt {
    fn stays_finite(&self) -> bool {
        true
    }

    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        check_domain(spectrum, |y| y < 0.0, "is negative; put clip before sqrt")?;
        spectrum.y.map(f64::sqrt);
        Ok(())
    }
}

/// The logarithm of y + offset.
pub struct Log {
    base: f64,
    offset: f64,
}

impl Log {
    pub fn new(base: f64, offset: f64) -> Result<Self> {
        require!(base > 1.0 && base.is_finite(), "base must be above 1, not {}", show(base));
        Ok(Self { base, offset })
    }
}

impl Kernel for Log {
    fn stays_finite(&self) -> bool {
        true
    }

    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        const WHY: &str = "plus offset is not above 0; raise offset, or put clip before log";
        let offset = self.offset;
        check_domain(spectrum, |y| y + offset <= 0.0, WHY)?;
        if offset > 0.0 {
            check_domain(spectrum, |y| y + offset > f64::MAX, "plus offset overflows; rescale")?;
        }
        // Dividing would give log₁₀ 1000 as 2.9999999999999996.
        let known = [(E, Base::E), (2.0, Base::TWO), (10.0, Base::TEN)];
        let base = known.into_iter().find(|(base, _)| *base == self.base).map(|(_, base)| base);
        take_logarithms(spectrum, base.unwrap_or(Base::E), offset);
        if base.is_none() {
            let unit = self.base.ln();
            spectrum.y.map(move |y| y / unit);
        }
        Ok(())
    }
}

fn take_logarithms(spectrum: &mut Spectrum, base: Base, offset: f64) {
    spectrum.y.rewrite(spectrum.y.len(), |y, result| base.logarithms(y, offset, result));
}

const NO_REFLECTANCE: &str = "is not above 0; put clip with a small positive low before this step";

/// −log₁₀ R.
pub struct Absorbance {
    pub percent: bool,
}

impl Kernel for Absorbance {
    fn stays_finite(&self) -> bool {
        true
    }

    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let full = if self.percent { 100.0 } else { 1.0 };
        // A value so small that dividing it gives 0 has no logarithm either.
        check_domain(spectrum, |y| y < full * 5e-324, NO_REFLECTANCE)?;
        if self.percent {
            spectrum.y.map(|y| y / 100.0);
        }
        take_logarithms(spectrum, Base::TEN.reciprocal(), 0.0);
        Ok(())
    }
}

/// (1 − R)² / 2R (Kubelka and Munk 1931).
pub struct KubelkaMunk {
    pub percent: bool,
}

impl Kernel for KubelkaMunk {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        check_domain(spectrum, |y| y <= 0.0, NO_REFLECTANCE)?;
        if self.percent {
            spectrum.y.map(|y| y / 100.0);
        }
        spectrum.y.map(|r| (1.0 - r) * (1.0 - r) / (2.0 * r));
        Ok(())
    }
}
