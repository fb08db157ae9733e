//! Solves the pentadiagonal system (W + lam·D₂ᵀD₂) z = W y, in time linear in the points.
//!
//! A Cholesky factor adds w to 6·lam and so loses the data as lam grows. Here the unknowns are each
//! point's level and slope: the sweep forward carries the quadratic cost of all points so far,
//! a·level² + 2b·level·slope + c·slope² − 2(g·level + h·slope), and never forms that sum.
//! The sweep is a serial recurrence, so each SIMD lane holds a different spectrum.

use std::ops::Range;

use pulp::Simd;

use crate::memory::aligned;
use crate::simd::Wide;

/// For each point, rows of lanes: y, z, and three values that the sweep back needs. To save cache,
/// the first of those takes the place of z unless z is to be kept.
pub(crate) struct System<'a, S: Simd, const K: usize> {
    pub simd: S,
    /// The points that have a weight.
    runs: &'a [Range<usize>],
    points: &'a mut [f64],
    stride: usize,
}

impl<'a, S: Simd, const K: usize> System<'a, S, K> {
    const LANES: usize = Wide::<S, K>::LANES;

    /// Takes up to `LANES` spectra of one length, 2 or more, each with a factor to multiply it by.
    /// Spare lanes repeat the last. With `keeps_solution`, z can still be read between the sweeps.
    #[inline(always)]
    pub fn new(
        simd: S,
        spectra: &[(&[f64], f64)],
        runs: &'a [Range<usize>],
        keeps_solution: bool,
        scratch: &'a mut Vec<f64>,
    ) -> Self {
        let stride = (4 + usize::from(keeps_solution)) * Self::LANES;
        let points = aligned(scratch, spectra[0].0.len() * stride);
        for (block, points) in points.chunks_mut(BLOCK * stride).enumerate() {
            for lane in 0..Self::LANES {
                let (y, factor) = spectra[lane.min(spectra.len() - 1)];
                for (point, &y) in points.chunks_exact_mut(stride).zip(&y[block * BLOCK..]) {
                    point[lane] = y * factor;
                }
            }
        }
        Self { simd, runs, points, stride }
    }

    /// Copies the solution of each of `lanes` to its own row of `solutions`.
    #[inline(always)]
    pub fn solutions(&self, lanes: &[usize], solutions: &mut [f64]) {
        let len = self.points.len() / self.stride;
        for (block, points) in self.points.chunks(BLOCK * self.stride).enumerate() {
            for &lane in lanes {
                let z = &mut solutions[lane * len + block * BLOCK..];
                for (point, z) in points.chunks_exact(self.stride).zip(z) {
                    *z = point[Self::LANES + lane % Self::LANES];
                }
            }
        }
    }

    /// Calls `visit(y − z)` for each point that has a weight.
    #[inline(always)]
    pub fn residuals(&self, mut visit: impl FnMut(Wide<S, K>)) {
        for run in self.runs {
            let points = &self.points[run.start * self.stride..run.end * self.stride];
            for point in points.chunks_exact(self.stride) {
                visit(Wide::load(self.simd, point) - Wide::load(self.simd, &point[Self::LANES..]));
            }
        }
    }

    /// `weights(i, y, z)` gives w / lam at point i, where z is the solution before this one.
    #[inline(always)]
    pub fn solve(&mut self, weights: impl FnMut(usize, Wide<S, K>, Wide<S, K>) -> Wide<S, K>) {
        let end = self.sweep_forward(weights);
        self.sweep_back(end);
    }

    /// The first half of `solve`. Gives the level and the slope at the last point.
    #[inline(always)]
    pub fn sweep_forward(
        &mut self,
        mut weights: impl FnMut(usize, Wide<S, K>, Wide<S, K>) -> Wide<S, K>,
    ) -> [Wide<S, K>; 2] {
        let (simd, lanes) = (self.simd, Self::LANES);
        let gains = self.stride - 3 * lanes;
        let (one, two) = (Wide::splat(simd, 1.0), Wide::splat(simd, 2.0));
        let [zero, mut a, mut b, mut c, mut g, mut h] = [Wide::splat(simd, 0.0); 6];
        let mut runs = self.runs.iter().cloned();
        let mut run = 0..0;
        for (i, point) in self.points.chunks_exact_mut(self.stride).enumerate() {
            if i == run.end {
                run = runs.next().unwrap_or_default();
            }
            let (mut y, mut w) = (zero, zero);
            if run.contains(&i) {
                y = Wide::load(simd, point);
                w = weights(i, y, Wide::load(simd, &point[lanes..]));
            }
            let k = one / (one + c);
            c = a + k * (c - b * (two + b));
            let (bk, hk) = (b * k, h * k);
            let gains = &mut point[gains..][..3 * lanes];
            hk.store(gains);
            k.store(&mut gains[lanes..]);
            bk.store(&mut gains[2 * lanes..]);
            let (level, pull) = (a - b * bk, g - b * hk);
            (a, b, g, h) = (level + w, bk - level, pull + w * y, hk - pull);
        }
        let ratio = b / a;
        let slope = (h - ratio * g) / (c - ratio * b);
        [g / a - ratio * slope, slope]
    }

    #[inline(always)]
    pub fn sweep_back(&mut self, [mut level, mut slope]: [Wide<S, K>; 2]) {
        let (simd, lanes) = (self.simd, Self::LANES);
        let gains = self.stride - 3 * lanes;
        for point in self.points.chunks_exact_mut(self.stride).rev() {
            let gains = &point[gains..][..3 * lanes];
            let (hk, k) = (Wide::load(simd, gains), Wide::load(simd, &gains[lanes..]));
            let bk = Wide::load(simd, &gains[2 * lanes..]);
            level.store(&mut point[lanes..]);
            level = level - slope;
            slope = (hk + k * slope) - bk * level;
        }
    }
}

/// Points interleaved at a time, few enough to stay in L1 until every lane has been visited.
const BLOCK: usize = 32;
