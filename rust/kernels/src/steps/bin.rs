//! Bins of equal width: a point goes to bin floor((x − low) / width).

use crate::axis_cache::AxisCache;
use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::memory::aligned;
use crate::simd::simd;
use crate::spectrum::span;
use crate::{Effect, Error, Kernel, Result, Scratch, Spectrum};

register!("bin", |p| Bin::new(
    p.get("low")?,
    p.get("high")?,
    p.get("width")?,
    &p.text("aggregate")?
)?);

/// The most points that a grid given by its parameters may have.
const MOST_POINTS: f64 = 1e7;

/// By how many steps rounding can put a position in low..high short of where its digits say it is.
fn rounding(low: f64, high: f64, step: f64) -> f64 {
    (4.0 * f64::EPSILON * low.abs().max(high.abs()) / step).min(0.01)
}

/// How many whole steps fit in low..high, where 0.3 / 0.1 = 2.9999999999999996 counts as 3.
pub(super) fn whole_steps(low: f64, high: f64, step: f64, name: &str) -> Result<usize> {
    require!(low < high, "low ({}) must be below high ({})", show(low), show(high));
    require!(step > 0.0, "{name} must be above 0, not {}", show(step));
    let steps = ((high - low) / step + rounding(low, high, step)).floor();
    require!(steps >= 1.0, "{name} ({}) is larger than high − low; lower it", show(step));
    require!(
        steps <= MOST_POINTS,
        "{} points are over the limit of 10⁷; raise {name}",
        show(steps)
    );
    Ok(steps as usize)
}

#[derive(Clone, Copy, PartialEq)]
enum Aggregate {
    Sum,
    Mean,
    Max,
}

pub struct Bin {
    low: f64,
    width: f64,
    /// A point that is this share of a bin below an edge counts as on it.
    slack: f64,
    aggregate: Aggregate,
    centres: Vec<f64>,
    first_numbers: AxisCache<Vec<u64>>,
}

impl Bin {
    pub fn new(low: f64, high: f64, width: f64, aggregate: &str) -> Result<Self> {
        let aggregate = match aggregate {
            "sum" => Aggregate::Sum,
            "mean" => Aggregate::Mean,
            "max" => Aggregate::Max,
            _ => return Err(Error::Parameter(format!("no aggregate {aggregate:?}"))),
        };
        let bins = whole_steps(low, high, width, "width")?;
        let centres = (0..bins).map(|i| low + (i as f64 + 0.5) * width).collect();
        // Whole edges are exact in binary, so there the plain formula is right, as in DRIAMS.
        let is_exact = low.fract() == 0.0 && width.fract() == 0.0;
        let slack = if is_exact { 0.0 } else { rounding(low, high, width) };
        Ok(Self { low, width, slack, aggregate, centres, first_numbers: AxisCache::default() })
    }

    /// Each point's bin, or one past the last for a point outside them all.
    fn numbers<'s>(&self, x: &[f64], scratch: &'s mut Vec<f64>) -> &'s [u64] {
        // Adding 2⁵² leaves a whole number in the low bits; `as` would not vectorise.
        const SHIFT: f64 = (1u64 << 52) as f64;
        let numbers: &mut [u64] = bytemuck::cast_slice_mut(aligned(scratch, x.len()));
        let Self { low, width, slack, .. } = *self;
        let bins = self.centres.len() as f64;
        simd!(for (number, x) in numbers.iter_mut().zip(x) {
            let bin = ((x - low) / width + slack).floor();
            let bin = if (bin >= 0.0) & (bin < bins) { bin } else { bins };
            *number = (bin + SHIFT).to_bits() - SHIFT.to_bits();
        });
        numbers
    }
}

fn add_up(numbers: &[u64], y: &[f64], bins: &mut [f64]) {
    // Neighbours share a bin, so each addition would wait for the one before. Far points do not.
    const PARTS: usize = 8;
    let y = &y[..numbers.len()];
    let mut add = |i: usize| {
        if let Some(bin) = bins.get_mut(numbers[i] as usize) {
            *bin += y[i];
        }
    };
    let len = y.len() / PARTS;
    for i in 0..len {
        (0..PARTS).for_each(|part| add(part * len + i));
    }
    (PARTS * len..y.len()).for_each(add);
}

impl Kernel for Bin {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let count = self.centres.len();
        let x = &spectrum.x;
        let kept = self.first_numbers.if_first(x, || self.numbers(x, &mut scratch.a).to_vec());
        let numbers = kept.map_or_else(|| self.numbers(x, &mut scratch.a), Vec::as_slice);
        if numbers.iter().all(|&number| number == count as u64) {
            let (x, high) = (&*spectrum.x, self.low + self.width * count as f64);
            let cause = || {
                let (bins, found) = (span(&[self.low, high]), span(x));
                format!("no point lies in {bins}, as x runs from {found}; change low and high")
            };
            if !spectrum.is_peak_list {
                refuse!("{}", cause());
            }
            // A peak list may lack an ion, but many peaks all on one side suggest a wrong range.
            if x.len() >= 10 && (x[0] < self.low) == (x[x.len() - 1] < self.low) {
                spectrum.warning = Some(cause());
            }
        }
        spectrum.y.rewrite(count, |mut y, bins| {
            bins.fill(0.0);
            if self.aggregate == Aggregate::Sum {
                return add_up(numbers, y, bins);
            }
            // x is monotonic, so a bin's points are neighbours.
            for run in numbers.chunk_by(|a, b| a == b) {
                let points = y.split_off(..run.len()).unwrap_or_default().iter().copied();
                if let Some(bin) = bins.get_mut(run[0] as usize) {
                    *bin = match self.aggregate {
                        Aggregate::Max => points.fold(f64::NEG_INFINITY, f64::max),
                        _ => points.sum::<f64>() / run.len() as f64,
                    };
                }
            }
        });
        spectrum.x.point_to(&self.centres);
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Profile
    }

    fn needs_x(&self) -> bool {
        true
    }
}
