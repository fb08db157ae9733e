//! Linear interpolation onto a grid.

use std::ops::Range;

use super::bin::whole_steps;
use crate::axis_cache::AxisCache;
use crate::catalogue::register;
use crate::chain::check_axis;
use crate::error::{refuse, require};
use crate::spectrum::{span, within};
use crate::{Effect, Kernel, Result, Scratch, Spectrum};

register!(
    "resample",
    |p| match (p.get("grid")?, p.get("low")?, p.get("high")?, p.get("spacing")?) {
        (Some(grid), None, None, None) => Resample::new(grid, p.get("fill")?)?,
        (None, Some(low), Some(high), Some(step)) =>
            Resample::even(low, high, step, p.get("fill")?)?,
        _ => Err(crate::Error::Parameter(
            "give either grid, or all of low, high and spacing".into()
        ))?,
    }
);

pub struct Resample {
    grid: Vec<f64>,
    fill: Option<f64>,
    places: AxisCache<Vec<Place>>,
}

impl Resample {
    pub fn new(grid: Vec<f64>, fill: Option<f64>) -> Result<Self> {
        require!(!grid.is_empty(), "grid is empty");
        require!(check_axis(&grid).is_ok(), "grid must be finite, and rise or fall throughout");
        Ok(Self { grid, fill, places: AxisCache::default() })
    }

    /// The grid low, low + spacing, … up to and including high.
    pub fn even(low: f64, high: f64, spacing: f64, fill: Option<f64>) -> Result<Self> {
        let steps = whole_steps(low, high, spacing, "spacing")?;
        Self::new((0..=steps).map(|i| (low + i as f64 * spacing).min(high)).collect(), fill)
    }
}

/// Sets `result` to y at each point of `grid`. Both axes are monotonic, and x spans the grid.
pub(crate) fn interpolate(x: &[f64], y: &[f64], grid: &[f64], result: &mut [f64]) {
    locate(x, grid, |g, place| result[g] = place.value(y));
}

/// Where a point of the grid lies in x: this share of the way from one point to another.
#[derive(Clone, Copy, Default)]
struct Place {
    left: usize,
    right: usize,
    share: f64,
}

impl Place {
    #[inline(always)]
    fn value(self, y: &[f64]) -> f64 {
        let left = y[self.left];
        left + (y[self.right] - left) * self.share
    }
}

/// Calls `found` with each point of the grid and its place.
fn locate(x: &[f64], grid: &[f64], mut found: impl FnMut(usize, Place)) {
    let rising = |axis: &[f64], i| if axis.first() <= axis.last() { i } else { axis.len() - 1 - i };
    let Some(lowest) = grid.first().zip(grid.last()).map(|(a, b)| a.min(*b)) else { return };
    let mut passed = within(x, f64::NEG_INFINITY, lowest).len().saturating_sub(1);
    for g in (0..grid.len()).map(|g| rising(grid, g)) {
        while passed + 1 < x.len() && x[rising(x, passed + 1)] <= grid[g] {
            passed += 1;
        }
        let left = rising(x, passed);
        let (right, share) = if x[left] == grid[g] || passed + 1 == x.len() {
            (left, 0.0)
        } else {
            let right = rising(x, passed + 1);
            (right, (grid[g] - x[left]) / (x[right] - x[left]))
        };
        found(g, Place { left, right, share });
    }
}

/// The points of `grid` that a non-empty x spans.
fn covered(x: &[f64], grid: &[f64]) -> Range<usize> {
    let (first, last) = (x[0], x[x.len() - 1]);
    within(grid, first.min(last), first.max(last))
}

/// Interpolates at the points of `grid` that x spans, and returns them. The others are left alone.
pub(crate) fn interpolate_covered(
    x: &[f64],
    y: &[f64],
    grid: &[f64],
    result: &mut [f64],
) -> Range<usize> {
    let points = if x.is_empty() { 0..0 } else { covered(x, grid) };
    interpolate(x, y, &grid[points.clone()], &mut result[points.clone()]);
    points
}

impl Kernel for Resample {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        spectrum.need_points(1, "leave it out")?;
        let x = &*spectrum.x;
        let points = covered(x, &self.grid);
        if points.len() < self.grid.len() && self.fill.is_none() {
            let (grid, data) = (span(&self.grid), span(x));
            refuse!("the grid ({grid}) reaches beyond x ({data}); narrow it, or give fill");
        }
        let grid = &self.grid[points.clone()];
        let places = self.places.get(&spectrum.x, || {
            let mut places = vec![Place::default(); grid.len()];
            locate(x, grid, |g, place| places[g] = place);
            Ok(places)
        })?;
        spectrum.y.rewrite(self.grid.len(), |y, result| {
            result[..points.start].fill(self.fill.unwrap_or_default());
            result[points.end..].fill(self.fill.unwrap_or_default());
            result[points].iter_mut().zip(&*places).for_each(|(to, place)| *to = place.value(y));
        });
        spectrum.x.point_to(&self.grid);
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Profile
    }

    fn needs_x(&self) -> bool {
        true
    }
}
