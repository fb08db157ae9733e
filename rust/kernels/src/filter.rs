//! Weighted sums in a sliding window, which every linear smoother and derivative comes down to.

use pulp::{Scalar, Simd, WithSimd};

use crate::memory::aligned;
use crate::prefetch::fetch_ahead;
use crate::simd::{self, Wide};

pub(crate) struct Filter {
    /// From the centre outwards; the other side is the same but for its sign.
    pub weights: Vec<f64>,
    /// The derivative that the weights give. They add up to 0 unless this is 0.
    pub derivative: usize,
}

impl Filter {
    /// How many points the window has on each side of its centre.
    pub fn half(&self) -> usize {
        self.weights.len() - 1
    }

    /// `result[i]` is the filter centred on `y[i + half]`.
    pub fn apply(&self, y: &[f64], result: &mut [f64]) {
        self.apply_and_divide(y, result, None);
    }

    /// Dividing here costs nothing, as the other arithmetic goes on meanwhile.
    pub fn apply_and_divide(&self, y: &[f64], result: &mut [f64], divisor: Option<f64>) {
        let (weights, derivative) = (&self.weights[..], self.derivative);
        simd::arch().dispatch(Convolution { weights, derivative, divisor, y, result });
    }

    /// `result[i]` is the filter centred on `y[i]`, as if the end values went on for ever.
    pub fn apply_repeating_ends(&self, y: &[f64], result: &mut [f64], scratch: &mut Vec<f64>) {
        let (n, half) = (y.len(), self.half());
        let whole = half.min(n)..n.saturating_sub(half).max(half.min(n));
        self.apply(y, &mut result[whole.clone()]);
        for end in [0..whole.start, whole.end..n] {
            let padded = aligned(scratch, end.len() + 2 * half);
            for (value, i) in padded.iter_mut().zip(end.start..) {
                *value = y[i.saturating_sub(half).min(n - 1)];
            }
            self.apply(padded, &mut result[end]);
        }
    }
}

struct Convolution<'a> {
    weights: &'a [f64],
    derivative: usize,
    divisor: Option<f64>,
    y: &'a [f64],
    result: &'a mut [f64],
}

impl WithSimd for Convolution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        const VECTORS: usize = 6;
        let (len, lanes) = (self.result.len(), Wide::<S, VECTORS>::LANES);
        if len < lanes {
            for start in 0..len {
                self.block::<_, 1>(Scalar::new(), start);
            }
        } else {
            for start in (0..len).step_by(lanes) {
                self.block::<S, VECTORS>(simd, start.min(len - lanes));
            }
        }
    }
}

impl Convolution<'_> {
    #[inline(always)]
    fn block<S: Simd, const K: usize>(&mut self, simd: S, start: usize) {
        let (half, lanes) = (self.weights.len() - 1, Wide::<S, K>::LANES);
        let y = &self.y[start..][..2 * half + lanes];
        let centre = Wide::<S, K>::load(simd, &y[half..]);
        let sides = y[..half + lanes - 1].windows(lanes).rev().zip(y[half + 1..].windows(lanes));
        let mut sum = Wide::splat(simd, 0.0);
        macro_rules! add_up {
            (|$left:ident, $right:ident| $pair:expr) => {
                for (&weight, (left, right)) in self.weights[1..].iter().zip(sides) {
                    let ($left, $right) = (Wide::load(simd, left), Wide::load(simd, right));
                    sum = sum + Wide::splat(simd, weight) * $pair;
                }
            };
        }
        // Derivatives are sums of differences, so that a flat stretch gives exactly 0.
        if self.derivative == 0 {
            sum = Wide::splat(simd, self.weights[0]) * centre;
            add_up!(|left, right| left + right);
        } else if self.derivative % 2 == 1 {
            add_up!(|left, right| right - left);
        } else {
            add_up!(|left, right| (left - centre) + (right - centre));
        }
        if let Some(divisor) = self.divisor {
            sum = sum / Wide::splat(simd, divisor);
        }
        fetch_ahead(&y[..lanes]);
        fetch_ahead(&self.result[start..][..lanes]);
        sum.store(&mut self.result[start..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn repeating_the_ends_equals_padding_even_where_the_window_is_the_longer() {
        for (n, half) in (1..70).flat_map(|n| [0, 1, 4, 40].map(|half| (n, half))) {
            let (y, filter) = (noise(n, 1), Filter { weights: noise(half + 1, 2), derivative: 0 });
            let padded = [vec![y[0]; half], y.clone(), vec![y[n - 1]; half]].concat();
            let (mut found, mut expected) = (vec![f64::NAN; n], vec![f64::NAN; n]);
            filter.apply_repeating_ends(&y, &mut found, &mut Vec::new());
            filter.apply(&padded, &mut expected);
            assert_eq!(found, expected, "{n} points, {half} on each side");
        }
    }
}
