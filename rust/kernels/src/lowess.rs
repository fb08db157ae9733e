//! Robust locally weighted regression (Cleveland 1979, JASA 74, 829), with R's default settings.
//!
//! Each point takes the value of a line fitted to its nearest two thirds of the points, under
//! tricube weights. Three more rounds weigh each point down by the bisquare of its residual.

use std::ops::Range;

use crate::simd::{lanes, simd};
use crate::stats::median;

const SPAN: f64 = 2.0 / 3.0;
const ROUNDS: usize = 3;
/// Points within this share of the range from the last fitted one are interpolated.
const SKIP: f64 = 0.01;
/// Lines fitted at once. Each has a SIMD lane to itself, so every level gives the same bits.
const LANES: usize = 8;

/// `x` rises strictly, and has two points at least.
pub(crate) fn smooth(x: &[f64], y: &[f64]) -> Vec<f64> {
    let n = x.len();
    let centres = centres(x);
    let blocks: Vec<Block> = centres.chunks(LANES).map(|centres| Block::new(x, centres)).collect();
    let (mut fitted, mut trust, mut scratch) = (vec![0.0; n], vec![1.0; n], Vec::new());
    let largest = y.iter().fold(0.0, |largest: f64, y| largest.max(y.abs()));
    for round in 0..=ROUNDS {
        for (block, centres) in blocks.iter().zip(centres.chunks(LANES)) {
            let sums = simd!(block.sums(x, y, &trust));
            for (lane, &Centre { i, .. }) in centres.iter().enumerate() {
                fitted[i] = intercept(sums.map(|sum| sum[lane]), x[n - 1] - x[0]).unwrap_or(y[i]);
            }
        }
        for (left, right) in centres.windows(2).map(|pair| (pair[0].i, pair[1].i)) {
            for skipped in left + 1..right {
                let share = (x[skipped] - x[left]) / (x[right] - x[left]);
                fitted[skipped] = share * fitted[right] + (1.0 - share) * fitted[left];
            }
        }
        if round == ROUNDS {
            break;
        }
        let residuals: Vec<f64> = y.iter().zip(&fitted).map(|(y, fit)| (y - fit).abs()).collect();
        let cutoff = 6.0 * median(&residuals, &mut scratch);
        // When most points lie on the curve, weights would follow nothing but rounding. R does not
        // notice when all do, as with five points, and then discards some at random.
        if cutoff <= (1e-7 * residuals.iter().sum::<f64>() / n as f64).max(1e-11 * largest) {
            break;
        }
        for (trust, &residual) in trust.iter_mut().zip(&residuals) {
            *trust = taper(residual / cutoff, |u| (1.0 - u * u) * (1.0 - u * u));
        }
    }
    fitted
}

/// Cleveland gives the first thousandth of the way weight 1, and the last weight 0.
#[inline(always)]
fn taper(u: f64, shape: impl Fn(f64) -> f64) -> f64 {
    let weight = if u <= 0.999 { shape(u) } else { 0.0 };
    if u <= 0.001 { 1.0 } else { weight }
}

/// A point at which a line is fitted, and its neighbours.
struct Centre {
    i: usize,
    near: Range<usize>,
}

fn centres(x: &[f64]) -> Vec<Centre> {
    let n = x.len();
    let count = ((SPAN * n as f64 + 1e-7) as usize).max(2);
    let (mut centres, mut first, mut i) = (Vec::new(), 0, 0);
    while i < n {
        while first + count < n && x[i] - x[first] > x[first + count] - x[i] {
            first += 1;
        }
        centres.push(Centre { i, near: first..first + count });
        let limit = x[i] + SKIP * (x[n - 1] - x[0]);
        i += x[i + 1..].iter().take_while(|&&next| next <= limit).count().max(1);
    }
    centres
}

/// Neighbouring centres, with the tricube weights that every round shares.
struct Block {
    at: [f64; LANES],
    first: usize,
    weights: Vec<[f64; LANES]>,
}

impl Block {
    fn new(x: &[f64], centres: &[Centre]) -> Self {
        let centre = |lane: usize| &centres[lane.min(centres.len() - 1)];
        let at: [f64; LANES] = lanes(|lane| x[centre(lane).i]);
        let scale: [f64; LANES] = lanes(|lane| {
            let near = &centre(lane).near;
            (at[lane] - x[near.start]).max(x[near.end - 1] - at[lane]).recip()
        });
        let near = centre(0).near.start..centre(LANES).near.end;
        let mut weights = vec![[0.0; LANES]; near.len()];
        let cube = |v: f64| v * v * v;
        simd!(for (weights, x) in weights.iter_mut().zip(&x[near.start..]) {
            *weights = lanes(|l| taper((x - at[l]).abs() * scale[l], |u| cube(1.0 - cube(u))));
        });
        Self { at, first: near.start, weights }
    }

    /// The weighted sums of 1, d, y, d² and d·y, where d is x less the centre.
    #[inline(always)]
    fn sums(&self, x: &[f64], y: &[f64], trust: &[f64]) -> [[f64; LANES]; 5] {
        let [mut total, mut sum_d, mut sum_y, mut dd, mut dy] = [[0.0; LANES]; 5];
        for (j, weights) in (self.first..).zip(&self.weights) {
            let (x, y, trust) = (x[j], y[j], trust[j]);
            for l in 0..LANES {
                let (weight, d) = (weights[l] * trust, x - self.at[l]);
                total[l] += weight;
                sum_d[l] += weight * d;
                sum_y[l] += weight * y;
                dd[l] += weight * d * d;
                dy[l] += weight * d * y;
            }
        }
        [total, sum_d, sum_y, dd, dy]
    }
}

/// `None` if nothing has weight. Points too close together to give a slope give their mean.
fn intercept([total, sums @ ..]: [f64; 5], range: f64) -> Option<f64> {
    let [d, y, dd, dy] = sums.map(|sum| sum / total);
    let variance = dd - d * d;
    let slope = if variance.sqrt() > 0.001 * range { (dy - d * y) / variance } else { 0.0 };
    (total > 0.0).then_some(y - slope * d)
}
