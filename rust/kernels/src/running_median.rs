//! Medians and median distances of a window that moves along a spectrum.
//!
//! A short window is a sorted array, since moving a few cache lines beats any tree. A long one
//! counts its members in a Fenwick tree over the spectrum's sorted values, at a logarithmic cost.

use std::ops::Range;

use crate::{Result, Stop};

pub(crate) mod whole_windows;

const LONGEST_ARRAY: usize = 2048;

pub(crate) struct Window<'a> {
    y: &'a [f64],
    range: Range<usize>,
    /// The window's values; with a tree, all of `y`.
    sorted: Vec<f64>,
    tree: Option<Tree>,
}

impl<'a> Window<'a> {
    /// An empty window at the start of `y`, which will hold about `longest` values at most.
    pub fn new(y: &'a [f64], longest: usize) -> Self {
        let mut window = Self { y, range: 0..0, sorted: Vec::new(), tree: None };
        if longest.min(y.len()) > LONGEST_ARRAY {
            window.plant_tree();
        }
        window
    }

    fn plant_tree(&mut self) {
        let mut order: Vec<(f64, usize)> = self.y.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let size = order.len().next_power_of_two();
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &(_, i))| places[i] = place);
        self.sorted = order.iter().map(|&(value, _)| value).collect();
        self.sorted.resize(size, f64::INFINITY);
        self.tree = Some(Tree { places, held: vec![false; size], counts: vec![0; size + 1] });
    }

    /// Neither end may move back, and the start may not pass the old end.
    pub fn move_to(&mut self, range: Range<usize>) {
        let (leaving, entering) = (self.range.start..range.start, self.range.end..range.end);
        self.range = range;
        if let Some(tree) = &mut self.tree {
            entering.for_each(|i| tree.set(i, true));
            leaving.for_each(|i| tree.set(i, false));
            return;
        }
        let sorted = &mut self.sorted;
        let place = |sorted: &[f64], i: usize| sorted.partition_point(|&v| v < self.y[i]);
        if leaving.len() == 1 && entering.len() == 1 {
            let (old, mut new) = (place(sorted, leaving.start), place(sorted, entering.start));
            if old < new {
                sorted.copy_within(old + 1..new, old);
                new -= 1;
            } else {
                sorted.copy_within(new..old, new + 1);
            }
            sorted[new] = self.y[entering.start];
            return;
        }
        entering.for_each(|i| sorted.insert(place(sorted, i), self.y[i]));
        leaving.for_each(|i| _ = sorted.remove(place(sorted, i)));
    }

    pub fn median(&self) -> f64 {
        self.middle(|rank| self.sorted[self.tree.as_ref().map_or(rank, |tree| tree.select(rank))])
    }

    /// The median distance from the median.
    pub fn deviation(&self) -> f64 {
        let centre = self.median();
        self.middle(|rank| match &self.tree {
            Some(tree) => tree.reach(&self.sorted, centre, rank + 1),
            None => reach(&self.sorted, centre, rank + 1),
        })
    }

    fn middle(&self, of_rank: impl Fn(usize) -> f64) -> f64 {
        let n = self.range.len();
        if n % 2 == 1 { of_rank(n / 2) } else { of_rank(n / 2 - 1).midpoint(of_rank(n / 2)) }
    }
}

/// Sets `result[i]` to a measure of the points within `half` of i. Windows shrink at the ends.
pub(crate) fn slide(
    y: &[f64],
    half: usize,
    result: &mut [f64],
    stop: &Stop,
    measure: impl Fn(&Window) -> f64,
) -> Result {
    let half = half.min(y.len());
    let mut window = Window::new(y, 2 * half + 1);
    for (i, result) in result.iter_mut().enumerate() {
        if i % 1024 == 0 {
            stop.check()?;
        }
        window.move_to(i.saturating_sub(half)..y.len().min(i + half + 1));
        *result = measure(&window);
    }
    Ok(())
}

/// Sets `result[i]` to the median of the points within `half` of i. Windows shrink at the ends.
pub(crate) fn medians(y: &[f64], half: usize, result: &mut [f64], stop: &Stop) -> Result {
    let n = y.len();
    if half == 0 || n / 4 < half {
        return slide(y, half, result, stop, |window| window.median());
    }
    slide(&y[..2 * half], half, &mut result[..half], stop, |window| window.median())?;
    let backwards: Vec<f64> = y.iter().rev().take(2 * half).copied().collect();
    slide(&backwards, half, &mut result[n - half..], stop, |window| window.median())?;
    result[n - half..].reverse();
    whole_windows::medians(y, 2 * half + 1, &mut result[half..n - half], stop)
}

/// The least distance from `centre` that takes in `count` values. They are neighbours in `sorted`.
fn reach(sorted: &[f64], centre: f64, count: usize) -> f64 {
    let (mut first, mut choices) = (0, sorted.len() - count + 1);
    while choices > 1 {
        let half = choices / 2;
        let too_low = centre - sorted[first + half - 1] > sorted[first + half - 1 + count] - centre;
        first = std::hint::select_unpredictable(too_low, first + half, first);
        choices -= half;
    }
    (centre - sorted[first]).max(sorted[first + count - 1] - centre)
}

/// Which places of the sorted values are in the window (Fenwick 1994).
struct Tree {
    /// Each point's place.
    places: Vec<usize>,
    held: Vec<bool>,
    counts: Vec<usize>,
}

/// A search for a place among `start..start + size`. `before` members lie below `start`.
#[derive(Clone, Copy)]
struct Search {
    start: usize,
    size: usize,
    before: usize,
}

impl Tree {
    fn set(&mut self, point: usize, held: bool) {
        self.held[self.places[point]] = held;
        let mut node = self.places[point] + 1;
        while let Some(count) = self.counts.get_mut(node) {
            *count = count.wrapping_add_signed(if held { 1 } else { -1 });
            node += 1 << node.trailing_zeros();
        }
    }

    fn everywhere(&self) -> Search {
        Search { start: 0, size: self.held.len(), before: 0 }
    }

    fn halves(&self, Search { start, size, before }: Search) -> [Search; 2] {
        let size = size / 2;
        let upper =
            Search { start: start + size, size, before: before + self.counts[start + size] };
        [Search { start, size, before }, upper]
    }

    /// The place of the member of this rank.
    fn select(&self, rank: usize) -> usize {
        let mut search = self.everywhere();
        while search.size > 1 {
            let [lower, upper] = self.halves(search);
            search = if upper.before <= rank { upper } else { lower };
        }
        search.start
    }

    /// As [`reach`]. Both ends are sought at once, since a search by rank would cost log² n.
    fn reach(&self, sorted: &[f64], centre: f64, count: usize) -> f64 {
        let (mut left, mut right) = (self.everywhere(), self.everywhere());
        let mut least = f64::INFINITY;
        while left.size > 1 && right.size > 1 {
            let ([outer_left, inner_left], [inner_right, outer_right]) =
                (self.halves(left), self.halves(right));
            let (low, high) = (inner_left.start - 1, outer_right.start);
            let (below, above) = (centre - sorted[low], sorted[high] - centre);
            let ends = usize::from(self.held[low]) + usize::from(self.held[high]);
            // With enough between the two, the farther comes in. If not, the nearer goes out.
            if outer_right.before + ends >= inner_left.before + count {
                least = least.min(below.max(above));
                if below >= above { left = inner_left } else { right = inner_right }
            } else if below <= above {
                left = outer_left;
            } else {
                right = outer_right;
            }
        }
        let first = if left.size == 1 {
            left.before
        } else {
            (right.before + usize::from(self.held[right.start])).saturating_sub(count)
        };
        let first = first.min(self.counts[self.held.len()] - count);
        let (low, high) = (sorted[self.select(first)], sorted[self.select(first + count - 1)]);
        least.min((centre - low).max(high - centre))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::median;
    use crate::testing::noise;

    #[test]
    fn the_quick_medians_are_those_of_the_sliding_window() {
        for seed in 0..400 {
            let (n, half, levels) = (1 + seed * 7 % 300, seed % 19, [2.0, 7.0, 1e6][seed % 3]);
            let y: Vec<f64> =
                noise(n, seed as u64).iter().map(|v| (v * levels).floor() - 1.0).collect();
            let (mut found, mut expected) = (y.clone(), y.clone());
            medians(&y, half, &mut found, &Stop::default()).unwrap();
            slide(&y, half, &mut expected, &Stop::default(), |window| window.median()).unwrap();
            assert_eq!(found, expected, "{seed}");
        }
    }

    #[test]
    fn values_that_differ_only_in_their_last_bits_keep_their_order() {
        let y =
            Vec::from_iter(noise(300, 1).iter().map(|v| 1.0 + (v * 50.0).floor() * f64::EPSILON));
        let (mut found, mut expected) = (y.clone(), y.clone());
        medians(&y, 20, &mut found, &Stop::default()).unwrap();
        slide(&y, 20, &mut expected, &Stop::default(), |window| window.median()).unwrap();
        assert_eq!(found, expected);
    }

    #[test]
    fn growing_windows_follow_the_definition() {
        for seed in 0..150 {
            let levels = [2.0, 7.0, 1e6][seed % 3];
            let y = Vec::from_iter(
                noise(2 * seed + 1, seed as u64).iter().map(|v| (v * levels).floor()),
            );
            let expected = (0..=seed).map(|i| median(&y[..2 * i + 1], &mut Vec::new()));
            assert_eq!(whole_windows::of_growing(&y), Vec::from_iter(expected), "{seed}");
        }
    }

    #[test]
    fn array_and_tree_follow_the_definition() {
        for seed in 0..600 {
            let (n, half, levels) = (1 + seed % 67, seed % 23, [2.0, 7.0, 1e6][seed % 3]);
            let y: Vec<f64> =
                noise(n, seed as u64).iter().map(|v| (v * levels).floor().powi(2)).collect();
            let mut windows = [Window::new(&y, 0), Window::new(&y, 0)];
            windows[1].plant_tree();
            for range in (0..n).map(|i| i.saturating_sub(half)..n.min(i + half + 1)) {
                let centre = median(&y[range.clone()], &mut Vec::new());
                let distances: Vec<_> =
                    y[range.clone()].iter().map(|v| (v - centre).abs()).collect();
                let expected = (centre, median(&distances, &mut Vec::new()));
                for window in &mut windows {
                    window.move_to(range.clone());
                    assert_eq!((window.median(), window.deviation()), expected, "{seed} {range:?}");
                }
            }
        }
    }
}
