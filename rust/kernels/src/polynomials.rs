//! Polynomials that are orthonormal on evenly spaced points.
//!
//! Least squares by the normal equations of 1, t, t², … loses every digit on a wide window. On an
//! orthonormal basis each coefficient is one dot product.

use crate::stats::dot;

pub(crate) struct Basis {
    /// `values[k][i]` is polynomial k at point i.
    pub values: Vec<Vec<f64>>,
    /// t·q[k] = norms[k]·q[k−1] + norms[k+1]·q[k+1].
    norms: Vec<f64>,
    t: Vec<f64>,
}

impl Basis {
    /// Needs degree < points.
    pub fn new(points: usize, degree: usize) -> Self {
        let t: Vec<f64> = (0..points).map(|i| i as f64 - (points - 1) as f64 / 2.0).collect();
        let values = vec![vec![(points as f64).sqrt().recip(); points]];
        let mut basis = Self { values, norms: vec![0.0], t };
        for k in 0..degree {
            let mut next: Vec<f64> =
                basis.t.iter().zip(&basis.values[k]).map(|(t, q)| t * q).collect();
            basis.remove_from(&mut next);
            let norm = dot(&next, &next).sqrt();
            basis.values.push(next.iter().map(|v| v / norm).collect());
            basis.norms.push(norm);
        }
        basis
    }

    /// Leaves only what no polynomial of the basis can fit.
    pub fn remove_from(&self, values: &mut [f64]) {
        // The second round removes what rounding left after the first.
        for q in self.values.iter().chain(&self.values) {
            let share = dot(q, values);
            values.iter_mut().zip(q).for_each(|(v, q)| *v -= share * q);
        }
    }

    /// The derivatives by point number, laid out as `values`.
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
