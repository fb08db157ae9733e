//! Least-squares polynomials, laid out for fitting again and again on one axis.
//!
//! The basis is too large for L1, so a pass over it costs more than its arithmetic. `refit`
//! therefore evaluates one polynomial and fits the next in a single pass.

use crate::polynomials::Basis;
use crate::simd::{lanes, simd};
use crate::stats::sum;

/// Points are taken this many at a time at every SIMD level, so all levels give the same bits.
pub(crate) const BLOCK: usize = 16;
pub(crate) type Block = [f64; BLOCK];

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Aligned(Block);

/// Coefficients refer to the orthonormal basis, so their length is that of the polynomial's values.
pub(crate) struct Projection {
    terms: usize,
    /// For each block of points, their weights and then each polynomial. Zeros fill the last block.
    table: Vec<Aligned>,
}

impl Projection {
    /// More than `degree` distinct values of `t` must have a weight.
    pub fn new(t: &[f64], weights: &[f64], degree: usize) -> Self {
        let basis = Basis::on(t.to_vec(), Some(weights.to_vec()), degree);
        let mut table = vec![Aligned([0.0; BLOCK]); t.len().div_ceil(BLOCK) * (degree + 2)];
        let columns = [weights].into_iter().chain(basis.values.iter().map(Vec::as_slice));
        for (k, column) in columns.enumerate() {
            for (rows, values) in table.chunks_exact_mut(degree + 2).zip(column.chunks(BLOCK)) {
                rows[k].0[..values.len()].copy_from_slice(values);
            }
        }
        Self { terms: degree + 1, table }
    }

    pub fn fit(&self, y: &mut [Block]) -> Vec<f64> {
        self.refit(&[], y, |y, _| y)
    }

    /// Replaces each y by `change(y, value of the polynomial)`, and fits the result.
    #[inline(always)]
    pub fn refit(
        &self,
        coefficients: &[f64],
        y: &mut [Block],
        change: impl Fn(f64, f64) -> f64 + Copy,
    ) -> Vec<f64> {
        let mut sums = vec![Aligned([0.0; BLOCK]); self.terms];
        simd!(refit(&self.table, coefficients, y, change, &mut sums));
        sums.iter().map(|partial| sum(&partial.0)).collect()
    }

    pub fn evaluate(&self, coefficients: &[f64], values: &mut [Block]) {
        simd!(for (rows, values) in self.table.chunks_exact(self.terms + 1).zip(values) {
            *values = combine(coefficients, &rows[1..]);
        });
    }
}

#[inline(always)]
fn refit(
    table: &[Aligned],
    coefficients: &[f64],
    y: &mut [Block],
    change: impl Fn(f64, f64) -> f64,
    sums: &mut [Aligned],
) {
    for (rows, y) in table.chunks_exact(sums.len() + 1).zip(y) {
        let (old, weights, fitted) = (*y, rows[0].0, combine(coefficients, &rows[1..]));
        let new: Block = lanes(|i| change(old[i], fitted[i]));
        let weighted: Block = lanes(|i| new[i] * weights[i]);
        *y = new;
        for (sum, q) in sums.iter_mut().zip(&rows[1..]) {
            sum.0 = lanes(|i| sum.0[i] + q.0[i] * weighted[i]);
        }
    }
}

#[inline(always)]
fn combine(coefficients: &[f64], polynomials: &[Aligned]) -> Block {
    let mut values = [0.0; BLOCK];
    for (&c, q) in coefficients.iter().zip(polynomials) {
        values = lanes(|i| values[i] + c * q.0[i]);
    }
    values
}
