//! Measures where a standard's peaks lie, to a fraction of a point, in raw or clean spectra.
//!
//! Each known position takes the most prominent summit within the tolerance. Prominence is height
//! above the higher of the valleys on both sides, so a baseline needs no removing. The position is
//! the centre of gravity of the peak's upper half, which noise moves less than it does the summit.

use std::ops::Range;

use crate::catalogue::register;
use crate::error::require;
use crate::peak_lists::check_tolerance;
use crate::spectrum::within;
use crate::stats::quantile;
use crate::{Effect, Kernel, Result, Scratch, Spectrum};

register!("find_calibrants", |p| Calibrants::new(p.get("reference")?, p.get("tolerance")?)?);

/// A peak's least prominence, in noise levels. Noise alone reaches about 6 from trough to crest.
const LEAST_PROMINENCE: f64 = 8.0;

pub struct Calibrants {
    /// For each known position, the x within which its peak is sought.
    limits: Vec<(f64, f64)>,
    columns: Vec<String>,
}

impl Calibrants {
    pub fn new(reference: Vec<f64>, tolerance: f64) -> Result<Self> {
        check_tolerance(tolerance)?;
        require!(reference.is_sorted_by(|a, b| a < b), "reference must rise without repeats");
        // Limits end half way to the next position, so that no two take the same peak.
        let limits = reference.iter().enumerate().map(|(i, &at)| {
            let half_way = |j: usize| reference.get(j).map(|other| other.midpoint(at));
            let (low, high) = (at - tolerance * at.abs(), at + tolerance * at.abs());
            let low = half_way(i.wrapping_sub(1)).map_or(low, |x| x.next_up().max(low));
            (low, half_way(i + 1).map_or(high, |x| x.min(high)))
        });
        let columns = (0..reference.len()).map(|i| format!("calibrant {i}")).collect();
        Ok(Self { limits: limits.collect(), columns })
    }
}

/// How far point i stands above the valleys that lie within `reach` and before any higher point.
fn prominence(y: &[f64], i: usize, reach: usize) -> f64 {
    let before = y[..i].iter().rev().take(reach).take_while(|&&v| v < y[i]);
    let after = y[i + 1..].iter().take(reach).take_while(|&&v| v <= y[i]);
    y[i] - before.fold(y[i], |a, &b| a.min(b)).max(after.fold(y[i], |a, &b| a.min(b)))
}

/// The noise near point i, as it shows between points that are `width` apart.
///
/// Neighbours would show too little of it in smoothed or interpolated data. The lower quartile of
/// the second differences leaves out the other peaks.
fn noise(y: &[f64], i: usize, width: usize) -> f64 {
    const QUARTILE_OF_UNIT_NOISE: f64 = 0.3186 * 2.4495;
    let reach = 100.max(30 * width);
    let near = &y[i.saturating_sub(reach)..y.len().min(i + reach)];
    let bend = |w: &[f64]| ((w[0] - w[width]) + (w[2 * width] - w[width])).abs();
    let mut bends: Vec<f64> = near.windows(2 * width + 1).map(bend).collect();
    if bends.is_empty() { 0.0 } else { quantile(&mut bends, 0.25) / QUARTILE_OF_UNIT_NOISE }
}

/// The centre of gravity of the area between `level` and the lines through the points.
///
/// `above` are the points above the level, and have a point at or below it on each side.
fn centre(x: &[f64], y: &[f64], above: Range<usize>, level: f64) -> f64 {
    let crossing = |inner: usize, outer: usize| {
        (x[inner] + (x[outer] - x[inner]) * ((y[inner] - level) / (y[inner] - y[outer])), 0.0)
    };
    let mut corners = vec![crossing(above.start, above.start - 1)];
    corners.extend(above.clone().map(|i| (x[i], y[i] - level)));
    corners.push(crossing(above.end - 1, above.end));
    let (origin, mut area, mut moment) = (x[above.start], 0.0, 0.0);
    for (&(a, left), &(b, right)) in corners.iter().zip(&corners[1..]) {
        let (a, b) = (a - origin, b - origin);
        area += (b - a) * (left + right) / 2.0;
        moment += (b - a) * (left * (2.0 * a + b) + right * (a + 2.0 * b)) / 6.0;
    }
    origin + moment / area
}

fn in_profile(x: &[f64], y: &[f64], sought: Range<usize>) -> Option<f64> {
    let reach = sought.len().max(20);
    let summits = sought.map(|i| (i, prominence(y, i, reach)));
    let (i, height) = summits.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let level = y[i] - height / 2.0;
    if level >= y[i] {
        return None;
    }
    let start = y[..i].iter().rposition(|&v| v <= level)? + 1;
    let end = i + y[i..].iter().position(|&v| v <= level)?;
    (height > LEAST_PROMINENCE * noise(y, i, end - start)).then(|| centre(x, y, start..end, level))
}

impl Kernel for Calibrants {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let (x, y) = (&*spectrum.x, &*spectrum.y);
        for &(low, high) in &self.limits {
            scratch.stop.check()?;
            let sought = within(x, low, high);
            let position = if spectrum.is_peak_list {
                sought.max_by(|&a, &b| y[a].total_cmp(&y[b])).map(|i| x[i])
            } else {
                in_profile(x, y, sought)
            };
            spectrum.measures.push(position.filter(|x| x.is_finite()).unwrap_or(f64::NAN));
        }
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Nothing
    }

    fn needs_x(&self) -> bool {
        true
    }

    fn added_columns(&self) -> &[String] {
        &self.columns
    }
}
