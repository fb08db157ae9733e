//! Brings values near 1, so that sums of their squares neither overflow nor vanish.
//!
//! Multiplying by a power of two is exact, so on values of ordinary size no bit of a result changes.

use crate::stats::sum_over;

/// The power of two that takes `size` nearest to 1. Both it and its reciprocal are normal numbers.
pub(crate) fn unit_factor(size: f64) -> f64 {
    let exponent = (size.abs().to_bits() >> 52).clamp(1, 2045);
    f64::from_bits((2046 - exponent) << 52)
}

/// Multiplies the values by the power of two that brings them near 1, and returns it.
pub(crate) fn rescale(values: &mut [f64]) -> f64 {
    let factor = unit_factor(sum_over([values], |[value]| value.abs()));
    values.iter_mut().for_each(|value| *value *= factor);
    factor
}
