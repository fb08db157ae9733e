//! Solves the pentadiagonal system (W + lam·D₂ᵀD₂) z = W y, in time linear in the points.
//!
//! A Cholesky factor adds w to 6·lam and so loses the data as lam grows. Here the unknowns are each
//! point's level and slope: the sweep forward carries the quadratic cost of all points so far,
//! a·level² + 2b·level·slope + c·slope² − 2(g·level + h·slope), and never forms that sum.
//! The sweep is a serial recurrence, so the SIMD lanes hold `L` different spectra.

use crate::memory::aligned;
use crate::simd::lanes;

pub(crate) struct System<'a, const L: usize> {
    pub y: &'a mut [[f64; L]],
    pub z: &'a mut [[f64; L]],
    gains: &'a mut [[[f64; L]; 2]],
}

impl<'a, const L: usize> System<'a, L> {
    /// Needs at least 2 points.
    pub fn new(points: usize, scratch: &'a mut Vec<f64>) -> Self {
        let rows = aligned(scratch, 4 * points * L).as_chunks_mut::<L>().0;
        let (y, rest) = rows.split_at_mut(points);
        let (z, gains) = rest.split_at_mut(points);
        Self { y, z, gains: gains.as_chunks_mut::<2>().0 }
    }

    /// `weights(i, y, z)` gives w / lam at point i, where z is the solution before this one.
    #[inline(always)]
    pub fn solve(&mut self, mut weights: impl FnMut(usize, &[f64; L], &[f64; L]) -> [f64; L]) {
        let [mut a, mut b, mut c, mut g, mut h] = [[0.0; L]; 5];
        let points = self.y.iter().zip(self.z.iter_mut()).zip(self.gains.iter_mut());
        for (i, ((y, z), gains)) in points.enumerate() {
            let w = weights(i, y, z);
            let k: [f64; L] = lanes(|l| 1.0 / (1.0 + c[l]));
            let bk: [f64; L] = lanes(|l| b[l] * k[l]);
            let hk: [f64; L] = lanes(|l| h[l] * k[l]);
            (*z, *gains) = (hk, [k, bk]);
            c = lanes(|l| a[l] + k[l] * (c[l] - b[l] * (2.0 + b[l])));
            let level: [f64; L] = lanes(|l| a[l] - b[l] * bk[l]);
            let pull: [f64; L] = lanes(|l| g[l] - b[l] * hk[l]);
            a = lanes(|l| level[l] + w[l]);
            b = lanes(|l| bk[l] - level[l]);
            g = lanes(|l| pull[l] + w[l] * y[l]);
            h = lanes(|l| hk[l] - pull[l]);
        }
        let ratio: [f64; L] = lanes(|l| b[l] / a[l]);
        let mut slope: [f64; L] = lanes(|l| (h[l] - ratio[l] * g[l]) / (c[l] - ratio[l] * b[l]));
        let mut level: [f64; L] = lanes(|l| g[l] / a[l] - ratio[l] * slope[l]);
        for (z, [k, bk]) in self.z.iter_mut().zip(self.gains.iter()).rev() {
            let hk = std::mem::replace(z, level);
            level = lanes(|l| level[l] - slope[l]);
            slope = lanes(|l| (hk[l] + k[l] * slope[l]) - bk[l] * level[l]);
        }
    }
}
