//! Curves through the shifts of matched peaks, which move a whole axis.

use crate::chain::check_axis;
use crate::simd::simd;
use crate::stats::dot;
use crate::{Error, Result, lowess};

#[derive(Clone, Copy)]
pub(crate) enum Warp {
    Lowess,
    Polynomial { degree: usize },
}

impl Warp {
    pub fn named(name: &str) -> Result<Self> {
        let degree = ["offset", "linear", "quadratic", "cubic"].iter().position(|&n| n == name);
        match degree {
            Some(degree) => Ok(Self::Polynomial { degree }),
            None if name == "lowess" => Ok(Self::Lowess),
            None => Err(Error::Parameter(format!("no warp {name:?}"))),
        }
    }

    pub fn least_points(self) -> usize {
        match self {
            Self::Lowess => 2,
            Self::Polynomial { degree } => degree + 1,
        }
    }

    /// The curve that fits `shifts` at `at`, which rises strictly.
    pub fn fit(self, at: Vec<f64>, shifts: &[f64]) -> Curve {
        match self {
            Self::Lowess => Curve::Lines { shifts: lowess::smooth(&at, shifts), at },
            Self::Polynomial { degree } => {
                let centre = at[0].midpoint(at[at.len() - 1]);
                let reach = (centre - at[0]).max(at[at.len() - 1] - centre);
                let scale = if degree == 0 { 0.0 } else { reach.recip() };
                let t: Vec<f64> = at.iter().map(|at| (at - centre) * scale).collect();
                Curve::Polynomial { centre, scale, coefficients: least_squares(&t, shifts, degree) }
            }
        }
    }
}

/// How far to move each x.
pub(crate) enum Curve {
    Lines { at: Vec<f64>, shifts: Vec<f64> },
    Polynomial { centre: f64, scale: f64, coefficients: [f64; 4] },
}

impl Curve {
    /// Sets `moved` to a monotonic `x` plus the curve. False if that folds x back on itself.
    #[must_use]
    pub fn apply(&self, x: &[f64], moved: &mut [f64]) -> bool {
        match *self {
            Self::Lines { ref at, ref shifts } => along_lines(at, shifts, x, moved),
            Self::Polynomial { centre, scale, coefficients: [c0, c1, c2, c3] } => {
                shift(x, moved, move |x| {
                    let t = (x - centre) * scale;
                    c0 + t * (c1 + t * (c2 + t * c3))
                });
            }
        }
        check_axis(moved).is_ok() && (x.first() <= x.last()) == (moved.first() <= moved.last())
    }
}

#[inline(always)]
fn shift(x: &[f64], moved: &mut [f64], by: impl Fn(f64) -> f64 + Copy) {
    simd!({
        // Without a copy, what it captures would be loaded again after every store.
        let local = by;
        moved.iter_mut().zip(x).for_each(|(moved, &x)| *moved = x + local(x));
    });
}

/// Interpolates between the shifts, and holds the first and the last beyond them.
fn along_lines(at: &[f64], shifts: &[f64], x: &[f64], moved: &mut [f64]) {
    let rises = x.first() <= x.last();
    // Found ahead of the work, so that the searches overlap.
    let edges = at.iter().map(|&at| x.partition_point(|&x| (x < at) == rises));
    let (mut edge, end) = if rises { (0, x.len()) } else { (x.len(), 0) };
    for (count, next) in edges.chain([end]).collect::<Vec<_>>().into_iter().enumerate() {
        let (i, points) = (count.saturating_sub(1), edge.min(next)..edge.max(next));
        let is_inside = 0 < count && count < at.len();
        let slope = if is_inside { (shifts[count] - shifts[i]) / (at[count] - at[i]) } else { 0.0 };
        let (origin, start) = (at[i], shifts[i]);
        shift(&x[points.clone()], &mut moved[points], move |x| start + slope * (x - origin));
        edge = next;
    }
}

/// The coefficients of 1, t, t² and t³, by way of polynomials orthogonal on `t` (Forsythe 1957):
/// the normal equations would lose digits where the peaks crowd together.
fn least_squares(t: &[f64], y: &[f64], degree: usize) -> [f64; 4] {
    // A polynomial is its values at t, followed by its coefficients.
    let n = t.len();
    let remove = |from: &mut [f64], basis: &[Vec<f64>]| {
        // The second round removes what rounding left after the first.
        for q in basis.iter().chain(basis) {
            let share = dot(&from[..n], &q[..n]) / dot(&q[..n], &q[..n]);
            from.iter_mut().zip(q).for_each(|(value, q)| *value -= share * q);
        }
    };
    let mut basis = Vec::new();
    for power in 0..=degree {
        let values = t.iter().map(|&t| (0..power).fold(1.0, |product, _| product * t));
        let mut next: Vec<f64> = values.chain((0..4).map(|k| f64::from(k == power))).collect();
        remove(&mut next, &basis);
        basis.push(next);
    }
    let mut residual = [y, &[0.0; 4]].concat();
    remove(&mut residual, &basis);
    std::array::from_fn(|k| -residual[n + k])
}
