//! Mends what every other step refuses: x out of order, tied points, and values that are missing.

use crate::axis_cache::{AxisCache, set_x};
use crate::catalogue::register;
use crate::error::refuse;
use crate::stats::{first_where, sum_over};
use crate::{Effect, Kernel, Result, Scratch, Spectrum, Values};

register!("repair", |p| Repair {
    drops: p.choice("missing", &[("interpolate", false), ("drop", true)])?,
    is_sound: AxisCache::default(),
    order: AxisCache::default(),
});

pub struct Repair {
    drops: bool,
    is_sound: AxisCache<bool>,
    order: AxisCache<Order>,
}

/// How to put the points of one x in order.
#[derive(Clone)]
struct Order {
    /// The finite x, sorted, each once.
    x: Vec<f64>,
    /// For each of those, the first point that has it.
    points: Vec<usize>,
    /// Each further point at an x, after that x's place among the sorted ones.
    ties: Vec<(usize, usize)>,
}

/// How many steps of x rise, and how many fall.
fn rises_and_falls(x: &[f64]) -> (usize, usize) {
    let (before, after) = (&x[..x.len() - 1], &x[1..]);
    let count = |columns| sum_over(columns, |[a, b]| if a < b { 1.0 } else { 0.0 }) as usize;
    let rises = count([before, after]);
    (rises, if rises == before.len() { 0 } else { count([after, before]) })
}

fn is_sound(x: &[f64]) -> bool {
    let (rises, falls) = rises_and_falls(x);
    rises.max(falls) == x.len() - 1 && x[0].is_finite() && x[x.len() - 1].is_finite()
}

impl Order {
    fn of(x: &[f64]) -> Result<Self> {
        // Adding 0 makes −0 the same x as 0.
        let mut pairs: Vec<(f64, usize)> = x.iter().map(|x| x + 0.0).zip(0..).collect();
        pairs.retain(|pair| pair.0.is_finite());
        if pairs.is_empty() {
            refuse!("every x is NaN, null or infinite; leave it out");
        }
        // A falling axis with a few points astray goes on falling, like those measured with it.
        let (rises, falls) = rises_and_falls(&pairs.iter().map(|p| p.0).collect::<Vec<_>>());
        let sign = if falls > 4 * rises { -1.0 } else { 1.0 };
        pairs.sort_by(|a, b| (sign * a.0).total_cmp(&(sign * b.0)));
        let mut order = Self { x: Vec::new(), points: Vec::new(), ties: Vec::new() };
        for (place, tied) in pairs.chunk_by(|a, b| a.0 == b.0).enumerate() {
            order.x.push(tied[0].0);
            order.points.push(tied[0].1);
            order.ties.extend(tied[1..].iter().map(|pair| (place, pair.1)));
        }
        Ok(order)
    }

    /// Sorts `values`. Tied points take the mean of those among them that `counts`, if any does.
    fn apply(&self, values: &mut Values, counts: impl Fn(&f64) -> bool) {
        values.rewrite(self.points.len(), |old, new| {
            new.iter_mut().zip(&self.points).for_each(|(value, &i)| *value = old[i]);
            for ties in self.ties.chunk_by(|a, b| a.0 == b.0) {
                let (place, others) = (ties[0].0, ties.iter().map(|tie| old[tie.1]));
                let tied = others.chain([new[place]]).filter(&counts);
                let count = tied.clone().count() as f64;
                if count > 0.0 {
                    new[place] = tied.map(|value| value / count).sum();
                }
            }
        });
    }
}

fn first_missing(y: &[f64]) -> Option<usize> {
    first_where(y, |v| !v.is_finite())
}

/// Draws a line over x, or else over point numbers, across each run of missing values from
/// `first` on. A run at an end takes the value beside it. At least one value is not missing.
fn fill(x: &[f64], y: &mut [f64], first: usize) {
    let at = |i: usize| x.get(i).copied().unwrap_or(i as f64);
    let mut next = Some(first);
    while let Some(start) = next {
        let end = (start..y.len()).find(|&i| y[i].is_finite()).unwrap_or(y.len());
        let left = start.checked_sub(1).unwrap_or(end);
        let right = if end < y.len() { end } else { left };
        for i in start..end {
            let share =
                if left == right { 0.0 } else { (at(i) - at(left)) / (at(right) - at(left)) };
            y[i] = y[left] + (y[right] - y[left]) * share;
        }
        next = first_missing(&y[end..]).map(|i| end + i);
    }
}

impl Kernel for Repair {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let x = &spectrum.x;
        if spectrum.has_x() && !*self.is_sound.get(x, || Ok(is_sound(x)))? {
            let order = self.order.get(x, || Order::of(x))?;
            order.apply(&mut spectrum.y, |y| y.is_finite());
            if spectrum.is_peak_list {
                order.apply(&mut spectrum.snr, |snr| !snr.is_nan());
            }
            set_x(spectrum, order, |order| &order.x);
        }
        let y = &*spectrum.y;
        let Some(first) = first_missing(y) else { return Ok(()) };
        if !y.iter().any(|v| v.is_finite()) {
            refuse!("every intensity is NaN, null or infinite; leave it out");
        }
        // The peaks beside a missing one say nothing of its height.
        if self.drops || spectrum.is_peak_list {
            scratch.indices.clear();
            scratch.indices.extend((0..y.len()).filter(|&i| y[i].is_finite()));
            spectrum.select(&scratch.indices);
            spectrum.x_is_in_doubt = true;
        } else {
            fill(&spectrum.x, spectrum.y.make_mut(), first);
        }
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Points
    }

    fn repairs(&self) -> bool {
        true
    }
}
