//! Non-linear least squares within bounds, for a few parameters and many points.
//!
//! The method is that of Levenberg (1944) and Marquardt (1963), with Nielsen's (1999) rule for the
//! damping. A parameter that a step would take out of bounds stops there, and the step is solved
//! again for the others. The crates for this either lack bounds or fix no order for their sums.

use crate::simd::simd;
use crate::{Result, Stop};

/// Columns are padded with zeros to a multiple of this many values.
pub(crate) const LANES: usize = 8;

/// The fit has converged when a step could lower the sum of squares by less than this share.
const TOLERANCE: f64 = 1e-11;
/// A fit to little but noise creeps along a flat valley. After so many rounds it may stop sooner,
/// with steps that are still a small fraction of the parameters' standard errors.
const PATIENCE: (usize, f64) = (50, 1e-8);
/// The squared residual of a point that is fitted exactly but for rounding, for data of order 1.
const ROUNDING: f64 = 1e-30;

/// The lowest and the highest value of a parameter. If they are equal, it is fixed.
pub(crate) type Bounds = (f64, f64);

/// Data of order 1, and a function to fit to it.
pub(crate) trait Model {
    fn points(&self) -> usize;

    /// The derivatives by each parameter and then data minus function, as padded columns.
    fn linearise(&mut self, parameters: &[f64]) -> &[f64];

    /// How far one step may take a parameter, as the linear approximation holds only nearby.
    fn reach(&self, parameters: &[f64], index: usize) -> Bounds;
}

/// Moves the parameters to a local minimum, and returns the sum of squares there. It returns
/// `None` if that takes more than `rounds` steps.
pub(crate) fn minimise(
    model: &mut impl Model,
    parameters: &mut [f64],
    bounds: &[Bounds],
    rounds: usize,
    stop: &Stop,
) -> Result<Option<f64>> {
    let count = parameters.len();
    let (mut here, mut there) = (Products::new(count), Products::new(count));
    let mut step = Step::new(count);
    let (mut damping, mut growth) = (1e-4, 2.0);
    here.fill(model.linearise(parameters));
    for round in 0..rounds {
        stop.check()?;
        let squares = here.squares();
        if !squares.is_finite() {
            break;
        }
        step.start(&here, parameters, bounds);
        let mut ratio = 0.0;
        if step.solve(&here, damping) {
            let tolerance = if round < PATIENCE.0 { TOLERANCE } else { PATIENCE.1 };
            if here.gain(&step.change) <= tolerance * squares + ROUNDING * model.points() as f64 {
                return Ok(Some(squares));
            }
            let limits = |i: usize| {
                let (low, high) = model.reach(parameters, i);
                (low.max(bounds[i].0), high.min(bounds[i].1))
            };
            while step.stop_at_limits(parameters, limits) && step.solve(&here, damping) {}
            let expected = here.gain(&step.change);
            if expected > 0.0 {
                there.fill(model.linearise(&step.target));
                ratio = (squares - there.squares()) / expected;
            }
        }
        if ratio > 1e-4 {
            parameters.copy_from_slice(&step.target);
            std::mem::swap(&mut here, &mut there);
            let excess = 2.0 * ratio - 1.0;
            damping = (damping * (1.0 - excess * excess * excess).max(0.1)).max(1e-14);
            growth = 2.0;
        } else {
            (damping, growth) = (damping * growth, growth * 2.0);
        }
    }
    Ok(None)
}

/// The dot products of a model's columns: JᵀJ, bordered by Jᵀr and rᵀr.
struct Products {
    count: usize,
    values: Vec<f64>,
}

impl Products {
    fn new(count: usize) -> Self {
        Self { count, values: vec![0.0; (count + 1) * (count + 1)] }
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.values[i * (self.count + 1)..][..=self.count]
    }

    fn descent(&self) -> &[f64] {
        &self.row(self.count)[..self.count]
    }

    fn squares(&self) -> f64 {
        self.row(self.count)[self.count]
    }

    /// How much a step would lower the sum of squares if the model were linear.
    fn gain(&self, change: &[f64]) -> f64 {
        let term = |i: usize| change[i] * (2.0 * self.descent()[i] - dot(self.row(i), change));
        (0..self.count).map(term).sum()
    }

    fn fill(&mut self, columns: &[f64]) {
        let (side, values) = (self.count + 1, &mut self.values);
        let blocks = columns.as_chunks::<LANES>().0;
        let len = blocks.len() / side;
        let column = |j: usize| &blocks[j.min(side - 1) * len..][..len];
        for i in 0..side {
            for first in (0..=i).step_by(4) {
                let others = [first, first + 1, first + 2, first + 3].map(column);
                let own = column(i);
                let sums = simd!(four_dots(own, others));
                for (j, [a, b, c, d, e, f, g, h]) in (first..=i).zip(sums) {
                    let total = ((a + e) + (c + g)) + ((b + f) + (d + h));
                    (values[i * side + j], values[j * side + i]) = (total, total);
                }
            }
        }
    }
}

/// Each lane's part of four dot products. Four sums in flight hide the latency of an addition.
#[inline(always)]
fn four_dots(own: &[[f64; LANES]], others: [&[[f64; LANES]]; 4]) -> [[f64; LANES]; 4] {
    let mut sums = [[0.0; LANES]; 4];
    let [a, b, c, d] = others;
    for ((((own, a), b), c), d) in own.iter().zip(a).zip(b).zip(c).zip(d) {
        for (sum, other) in sums.iter_mut().zip([a, b, c, d]) {
            *sum = crate::simd::lanes(|lane| sum[lane] + own[lane] * other[lane]);
        }
    }
    sums
}

/// For a handful of values, where a SIMD sum would cost more than it saves.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// One damped step, and the memory to work it out.
struct Step {
    change: Vec<f64>,
    /// The parameters after the step. One that was stopped is exactly on its limit.
    target: Vec<f64>,
    /// The parameters whose change is still to be found.
    free: Vec<usize>,
    /// Each parameter's largest curvature so far, which makes the damping independent of units.
    scales: Vec<f64>,
    factor: Vec<f64>,
    solution: Vec<f64>,
}

impl Step {
    fn new(count: usize) -> Self {
        let zeros = || vec![0.0; count];
        Self {
            change: zeros(),
            target: zeros(),
            free: Vec::with_capacity(count),
            scales: zeros(),
            factor: vec![0.0; count * count],
            solution: zeros(),
        }
    }

    /// Frees every parameter that has an effect and is not pressed against a bound.
    fn start(&mut self, products: &Products, parameters: &[f64], bounds: &[Bounds]) {
        self.change.fill(0.0);
        self.target.copy_from_slice(parameters);
        self.free.clear();
        for (i, (&value, &(low, high))) in parameters.iter().zip(bounds).enumerate() {
            let (curvature, descent) = (products.row(i)[i], products.descent()[i]);
            self.scales[i] = self.scales[i].max(curvature);
            let is_held = (value <= low && descent <= 0.0) || (value >= high && descent >= 0.0);
            if curvature > 0.0 && !is_held {
                self.free.push(i);
            }
        }
    }

    /// Finds the free parameters' changes, given the others', by Cholesky's method. It fails if
    /// the damping is too weak to make the equations regular.
    fn solve(&mut self, products: &Products, damping: f64) -> bool {
        let Self { change, free, factor, solution, .. } = self;
        let size = free.len();
        free.iter().for_each(|&i| change[i] = 0.0);
        // The factor's diagonal holds reciprocals.
        for (a, &i) in free.iter().enumerate() {
            let (above, row) = factor.split_at_mut(a * size);
            for (b, earlier) in above.chunks_exact(size).enumerate() {
                row[b] = (products.row(i)[free[b]] - dot(&row[..b], earlier)) * earlier[b];
            }
            let pivot = products.row(i)[i] + damping * self.scales[i] - dot(&row[..a], row);
            if !pivot.is_normal() || pivot < 0.0 {
                return false;
            }
            row[a] = 1.0 / pivot.sqrt();
            let wanted = products.descent()[i] - dot(products.row(i), change);
            solution[a] = (wanted - dot(&row[..a], solution)) * row[a];
        }
        for a in (0..size).rev() {
            let row = &factor[a * size..][..=a];
            let value = solution[a] * row[a];
            solution.iter_mut().zip(&row[..a]).for_each(|(rest, entry)| *rest -= entry * value);
            change[free[a]] = value;
        }
        true
    }

    /// Sets the target, and tells whether any free parameter had to be stopped.
    fn stop_at_limits(&mut self, parameters: &[f64], limits: impl Fn(usize) -> Bounds) -> bool {
        let before = self.free.len();
        self.free.retain(|&i| {
            let ((low, high), wanted) = (limits(i), parameters[i] + self.change[i]);
            self.target[i] = wanted.max(low).min(high);
            self.change[i] = self.target[i] - parameters[i];
            self.target[i] == wanted
        });
        self.free.len() < before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rosenbrock's valley as two residuals, 10 (b − a²) and 1 − a.
    struct Valley([f64; 3 * LANES]);

    impl Model for Valley {
        fn points(&self) -> usize {
            2
        }

        fn linearise(&mut self, parameters: &[f64]) -> &[f64] {
            let (a, b) = (parameters[0], parameters[1]);
            let columns = [[20.0 * a, 1.0], [-10.0, 0.0], [10.0 * (b - a * a), 1.0 - a]];
            for (padded, column) in self.0.chunks_mut(LANES).zip(columns) {
                padded[..2].copy_from_slice(&column);
            }
            &self.0
        }

        fn reach(&self, _: &[f64], _: usize) -> Bounds {
            (f64::NEG_INFINITY, f64::INFINITY)
        }
    }

    fn descend(highest_a: f64, rounds: usize) -> Option<[f64; 2]> {
        let (mut found, bounds) = ([-1.2, 1.0], [(-5.0, highest_a), (-5.0, 5.0)]);
        let mut valley = Valley([0.0; 3 * LANES]);
        minimise(&mut valley, &mut found, &bounds, rounds, &Stop::default()).unwrap().map(|_| found)
    }

    #[test]
    fn finds_the_minimum_inside_the_bounds_or_on_them() {
        for (highest_a, a) in [(5.0, 1.0), (0.5, 0.5)] {
            let found = descend(highest_a, 100).unwrap();
            assert!((found[0] - a).abs() < 1e-7 && (found[1] - a * a).abs() < 1e-6, "{found:?}");
        }
    }

    #[test]
    fn says_so_if_the_rounds_run_out() {
        assert_eq!(descend(5.0, 3), None);
    }
}
