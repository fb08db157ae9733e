//! Polynomials that are orthonormal on given points.
//!
//! Least squares by the normal equations of 1, t, t², … loses every digit on a wide window. On an
//! orthonormal basis each coefficient is one dot product.

use crate::simd::simd;
use crate::stats::{dot, sum, sum_over};

pub(crate) struct Basis {
    /// `values[k][i]` is polynomial k at point i.
    pub values: Vec<Vec<f64>>,
    /// What each point's squared residual counts for. `None` is 1 everywhere.
    pub weights: Option<Vec<f64>>,
    /// t·q[k] = norms[k]·q[k−1] + norms[k+1]·q[k+1], where the points are even and unweighted.
    norms: Vec<f64>,
    t: Vec<f64>,
}

impl Basis {
    /// On evenly spaced points. Needs degree < points.
    pub fn new(points: usize, degree: usize) -> Self {
        Self::on(Self::even(points), None, degree)
    }

    /// The point numbers, counted from the middle.
    pub fn even(points: usize) -> Vec<f64> {
        (0..points).map(|i| i as f64 - (points - 1) as f64 / 2.0).collect()
    }

    /// More than `degree` distinct values of `t` must have a weight. The polynomials have their
    /// values at the other points too.
    pub fn on(t: Vec<f64>, weights: Option<Vec<f64>>, degree: usize) -> Self {
        let total = weights.as_deref().map_or(t.len() as f64, sum);
        let values = vec![vec![total.sqrt().recip(); t.len()]];
        let mut basis = Self { values, weights, norms: vec![0.0], t };
        for k in 0..degree {
            let next = basis.t.iter().zip(&basis.values[k]).map(|(t, q)| t * q).collect();
            let (next, norm) = basis.orthonormal(next);
            basis.values.push(next);
            basis.norms.push(norm);
        }
        basis
    }

    /// The dot product under the weights.
    pub fn inner(&self, a: &[f64], b: &[f64]) -> f64 {
        match &self.weights {
            Some(weights) => sum_over([weights, a, b], |[w, a, b]| w * a * b),
            None => dot(a, b),
        }
    }

    /// The part of `values` that the basis cannot fit, scaled to length 1, and its length before.
    pub fn orthonormal(&self, mut values: Vec<f64>) -> (Vec<f64>, f64) {
        // The second round removes what rounding left after the first.
        for q in self.values.iter().chain(&self.values) {
            let share = self.inner(q, &values);
            let pairs = values.iter_mut().zip(q);
            simd!(pairs.for_each(move |(v, q)| *v -= share * q));
        }
        let length = self.inner(&values, &values).sqrt();
        simd!(values.iter_mut().for_each(move |v| *v /= length));
        (values, length)
    }

    /// The derivatives by point number of a basis from `new`, laid out as `values`.
    pub fn derivative(&self, order: usize) -> Vec<Vec<f64>> {
        let mut lower = self.values.clone();
        for d in 1..=order {
            let mut next = vec![vec![0.0; self.t.len()]; lower.len()];
            for k in 0..lower.len() - 1 {
                for (i, t) in self.t.iter().enumerate() {
                    let before = if k > 0 { self.norms[k] * next[k - 1][i] } else { 0.0 };
                    next[k + 1][i] =
                        (t * next[k][i] + d as f64 * lower[k][i] - before) / self.norms[k + 1];
                }
            }
            lower = next;
        }
        lower
    }
}
