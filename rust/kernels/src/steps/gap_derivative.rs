//! The gap-segment derivative (Norris and Williams 1984, Cereal Chemistry 61, 158).
//!
//! Derivative d is the d-th difference of the means of d + 1 segments, which have `gap` points
//! between them, over (gap + segment)^d. Points at the ends take the nearest whole window's value.

use crate::catalogue::register;
use crate::direction::Direction;
use crate::error::require;
use crate::filter::Filter;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("gap_derivative", |p| GapDerivative::new(
    p.get("derivative")?,
    p.get("gap")?,
    p.get("segment")?
)?);

pub struct GapDerivative {
    filter: Filter,
    direction: Direction,
}

/// The weights that give a·(their result at i) + b·(their result at i + distance).
fn combined(weights: &[f64], distance: usize, (a, b): (f64, f64)) -> Vec<f64> {
    let at = |i: usize| weights.get(i).copied().unwrap_or(0.0);
    (0..weights.len() + distance).map(|i| a * at(i) + b * at(i.wrapping_sub(distance))).collect()
}

impl GapDerivative {
    pub fn new(derivative: usize, gap: usize, segment: usize) -> Result<Self> {
        require!((1..=4).contains(&derivative), "derivative is from 1 to 4, not {derivative}");
        require!(gap <= 1000, "gap is at most 1000, not {gap}");
        require!((1..=1000).contains(&segment), "segment is from 1 to 1000, not {segment}");
        let distance = gap + segment;
        let slope = (distance as f64).recip();
        let mut weights = vec![(segment as f64).recip(); segment];
        for _ in 0..derivative {
            weights = combined(&weights, distance, (-slope, slope));
        }
        // An even window has its centre between two points, and would shift every band.
        if weights.len().is_multiple_of(2) {
            weights = combined(&weights, 1, (0.5, 0.5));
        }
        let weights = weights.split_off(weights.len() / 2);
        Ok(Self { filter: Filter { weights, derivative }, direction: Direction::default() })
    }
}

impl Kernel for GapDerivative {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let (n, half) = (spectrum.y.len(), self.filter.half());
        spectrum.need_points(2 * half + 1, "lower gap or segment")?;
        spectrum.y.rewrite(n, |y, result| {
            self.filter.apply(y, &mut result[half..n - half]);
            let (first, last) = (result[half], result[n - half - 1]);
            result[..half].fill(first);
            result[n - half..].fill(last);
        });
        if self.filter.derivative % 2 == 1 {
            self.direction.warn_if_other(spectrum, "resample onto one grid first");
        }
        Ok(())
    }
}
