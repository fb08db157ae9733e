//! Where a band's fit starts.
//!
//! A box of points is compared with the boxes on its two sides, which cancels a sloping baseline
//! and averages the noise. Boxes grow until one stands out most, so the nearest band is found
//! before a larger one further off.

use std::ops::Range;

/// The best box is about this many times as wide as its band's FWHM.
const BOX_TO_FWHM: f64 = 1.5;
/// A box that stands out by this many times the roughness is no accident of the noise.
const SIGNIFICANT: f64 = 3.0;

pub struct Boxes<'a> {
    x: &'a [f64],
    /// The sum of the intensities before each point.
    sums: &'a [f64],
    /// The mean size of a second difference, which is about twice the noise.
    roughness: f64,
}

impl<'a> Boxes<'a> {
    /// There are at least three points.
    pub fn new(x: &'a [f64], y: &[f64], sums: &'a mut Vec<f64>) -> Self {
        let mut sum = 0.0;
        sums.clear();
        sums.push(sum);
        sums.extend(y.iter().map(|y| {
            sum += y;
            sum
        }));
        let n = y.len() - 2;
        let bends = crate::stats::sum_over([&y[..n], &y[1..=n], &y[2..]], |[a, b, c]| {
            (a - 2.0 * b + c).abs()
        });
        Self { x, sums, roughness: bends / n as f64 }
    }

    /// The position and the FWHM of the band near point `near`, with its top among the points
    /// `allowed`. `sign` is −1 for a dip. No box is wider in x than `widest`, but the first.
    pub fn find(&self, near: usize, allowed: Range<usize>, widest: f64, sign: f64) -> (f64, f64) {
        let (mut best, mut found) = (f64::NEG_INFINITY, (near, 1));
        let mut half = 1;
        while half == 1 || (4 * half < self.x.len() && self.width(near, half) <= widest) {
            let (stride, mut highest) = (half.div_ceil(2), f64::NEG_INFINITY);
            let centres = [0, -1, 1, -2, 2, -3, 3, -4, 4]
                .into_iter()
                .filter_map(|strides| near.checked_add_signed(strides * stride as isize))
                .filter(|centre| allowed.contains(centre));
            for centre in centres {
                let score = sign * self.contrast(centre, half);
                highest = highest.max(score);
                if score > best {
                    (best, found) = (score, (centre, half));
                }
            }
            if best > SIGNIFICANT * self.roughness && highest < 0.9 * best {
                break;
            }
            half += half.div_ceil(2);
        }
        (self.x[found.0], self.width(found.0, found.1) / BOX_TO_FWHM)
    }

    fn width(&self, centre: usize, half: usize) -> f64 {
        let (first, last) = (centre.saturating_sub(half), (centre + half).min(self.x.len() - 1));
        (self.x[last] - self.x[first]).abs() * (2 * half + 1) as f64 / (last - first) as f64
    }

    /// How far a box's mean is above its neighbours', scaled so that noise gives any size the same.
    fn contrast(&self, centre: usize, half: usize) -> f64 {
        let (n, size) = (self.x.len(), 2 * half + 1);
        let mean =
            |start: usize, end: usize| (self.sums[end] - self.sums[start]) / (end - start) as f64;
        let (start, end) = (centre.saturating_sub(half), (centre + half + 1).min(n));
        // At an end of the data, the last point stands in for the box beyond it.
        let before = mean(start.saturating_sub(size), start.max(1));
        let after = mean(end.min(n - 1), (end + size).min(n));
        (mean(start, end) - before.midpoint(after)) * (size as f64).sqrt()
    }
}
