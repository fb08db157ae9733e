//! Solves the pentadiagonal system (W + lam·D₂ᵀD₂) z = W y, in time linear in the points.
//!
//! A Cholesky factor adds w to 6·lam and so loses the data as lam grows. Here the unknowns are each
//! point's level and slope: the sweep forward carries the quadratic cost of all points so far,
//! a·level² + 2b·level·slope + c·slope² − 2(g·level + h·slope), and never forms that sum.
//! The sweep is a serial recurrence, so each SIMD lane holds a different spectrum.

use pulp::Simd;

use crate::memory::aligned;
use crate::simd::Wide;

/// For each point, four rows of lanes: y, z, and two gains that the sweep back needs.
pub(crate) struct System<'a, S: Simd, const K: usize> {
    simd: S,
    points: &'a mut [f64],
}

impl<'a, S: Simd, const K: usize> System<'a, S, K> {
    const LANES: usize = Wide::<S, K>::LANES;
    const STRIDE: usize = 4 * Self::LANES;

    /// Takes up to `LANES` spectra of one length, 2 or more. Spare lanes repeat the last.
    #[inline(always)]
    pub fn new(simd: S, spectra: &[&[f64]], scratch: &'a mut Vec<f64>) -> Self {
        let len = spectra[0].len();
        let points = aligned(scratch, len * Self::STRIDE);
        for (block, points) in points.chunks_mut(BLOCK * Self::STRIDE).enumerate() {
            for lane in 0..Self::LANES {
                let y = &spectra[lane.min(spectra.len() - 1)][block * BLOCK..];
                for (point, &y) in points.chunks_exact_mut(Self::STRIDE).zip(y) {
                    point[lane] = y;
                }
            }
        }
        Self { simd, points }
    }

    /// Copies out the solutions, one for each lane in use.
    #[inline(always)]
    pub fn solutions(&self, solutions: &mut [f64]) {
        let len = self.points.len() / Self::STRIDE;
        for (block, points) in self.points.chunks(BLOCK * Self::STRIDE).enumerate() {
            for (lane, z) in solutions.chunks_exact_mut(len).take(Self::LANES).enumerate() {
                for (point, z) in points.chunks_exact(Self::STRIDE).zip(&mut z[block * BLOCK..]) {
                    *z = point[Self::LANES + lane];
                }
            }
        }
    }

    /// `weights(i, y, z)` gives w / lam at point i, where z is the solution before this one.
    #[inline(always)]
    pub fn solve(&mut self, weights: impl Fn(usize, Wide<S, K>, Wide<S, K>) -> Wide<S, K>) {
        let (simd, lanes) = (self.simd, Self::LANES);
        let (one, two) = (Wide::splat(simd, 1.0), Wide::splat(simd, 2.0));
        let [mut a, mut b, mut c, mut g, mut h] = [Wide::splat(simd, 0.0); 5];
        for (i, point) in self.points.chunks_exact_mut(Self::STRIDE).enumerate() {
            let y = Wide::load(simd, point);
            let w = weights(i, y, Wide::load(simd, &point[lanes..]));
            let k = one / (one + c);
            c = a + k * (c - b * (two + b));
            let (bk, hk) = (b * k, h * k);
            hk.store(&mut point[lanes..]);
            k.store(&mut point[2 * lanes..]);
            bk.store(&mut point[3 * lanes..]);
            let (level, pull) = (a - b * bk, g - b * hk);
            (a, b, g, h) = (level + w, bk - level, pull + w * y, hk - pull);
        }
        let ratio = b / a;
        let mut slope = (h - ratio * g) / (c - ratio * b);
        let mut level = g / a - ratio * slope;
        for point in self.points.chunks_exact_mut(Self::STRIDE).rev() {
            let hk = Wide::load(simd, &point[lanes..]);
            let k = Wide::load(simd, &point[2 * lanes..]);
            let bk = Wide::load(simd, &point[3 * lanes..]);
            level.store(&mut point[lanes..]);
            level = level - slope;
            slope = (hk + k * slope) - bk * level;
        }
    }
}

/// Points interleaved at a time, few enough to stay in L1 until every lane has been visited.
const BLOCK: usize = 32;
