//! Ranges of x, and the points that lie in them.

use std::fmt;
use std::ops::Range;

use crate::error::refuse;
use crate::spectrum::{span, within};
use crate::{FromValue, Result, Value};

/// One or more ranges, with both ends included. They may overlap, and come in any order.
#[derive(Clone, Debug)]
pub struct Ranges(Vec<(f64, f64)>);

impl Ranges {
    /// Either end of a pair may come first. `None` if there is no pair, or an end is NaN.
    pub fn new(pairs: &[(f64, f64)]) -> Option<Self> {
        let is_valid = !pairs.is_empty() && pairs.iter().all(|(a, b)| !a.is_nan() && !b.is_nan());
        is_valid.then(|| Self(pairs.iter().map(|&(a, b)| (a.min(b), a.max(b))).collect()))
    }

    /// The runs of points of a monotonic `x` that lie in any range: in order, apart and not empty.
    pub fn inside(&self, x: &[f64]) -> Vec<Range<usize>> {
        let found = self.0.iter().map(|&(low, high)| within(x, low, high));
        let mut runs: Vec<_> = found.filter(|run| !run.is_empty()).collect();
        runs.sort_unstable_by_key(|run| run.start);
        runs.dedup_by(|next, run| {
            let touches = next.start <= run.end;
            if touches {
                run.end = run.end.max(next.end);
            }
            touches
        });
        runs
    }

    /// The runs of points that lie in no range, likewise.
    pub fn outside(&self, x: &[f64]) -> Vec<Range<usize>> {
        let inside = self.inside(x);
        let starts = [0].into_iter().chain(inside.iter().map(|run| run.end));
        let ends = inside.iter().map(|run| run.start).chain([x.len()]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|run| !run.is_empty()).collect()
    }

    /// Refuses a non-empty `x` if a range holds none of its points, as when the units are wrong.
    /// `name` is the parameter that gave the ranges.
    pub fn check_each_holds_a_point(&self, x: &[f64], name: &str) -> Result {
        if let Some(&(low, high)) = self.0.iter().find(|r| within(x, r.0, r.1).is_empty()) {
            let (wanted, found) = (span(&[low, high]), span(x));
            refuse!("no point lies in {wanted}, as x runs from {found}; change {name}");
        }
        Ok(())
    }
}

impl fmt::Display for Ranges {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let spans: Vec<_> = self.0.iter().map(|&(low, high)| span(&[low, high])).collect();
        f.write_str(&spans.join(", "))
    }
}

impl FromValue for Ranges {
    fn from_value(value: &Value) -> Option<Self> {
        let one = || FromValue::from_value(value).map(|pair| vec![pair]);
        Self::new(&Vec::from_value(value).or_else(one)?)
    }

    fn expected() -> String {
        "(low, high), or a list of one or more such ranges".into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn runs_hold_the_points_of_the_definition() {
        for seed in 0..200 {
            let ends: Vec<f64> = noise(6, seed).iter().map(|v| (v * 24.0).floor() - 2.0).collect();
            let pairs: Vec<_> = ends.chunks(2).map(|pair| (pair[0], pair[1])).collect();
            let mut x: Vec<f64> = (0..30).map(|i| f64::from(i * 2 / 3)).collect();
            if seed % 2 == 1 {
                x.reverse();
            }
            let holds = |i: &usize| pairs.iter().any(|(a, b)| (x[*i] - a) * (x[*i] - b) <= 0.0);
            let (inside, outside): (Vec<_>, Vec<_>) = (0..x.len()).partition(holds);
            let ranges = Ranges::new(&pairs).unwrap();
            assert!(ranges.inside(&x).is_sorted_by(|a, b| a.end < b.start));
            assert!(ranges.inside(&x).into_iter().flatten().eq(inside));
            assert!(ranges.outside(&x).into_iter().flatten().eq(outside));
        }
    }
}
