//! The exponential function on vectors, with the same bits at every SIMD level.

use pulp::Simd;

use crate::simd::Wide;

/// Arguments are cut off here, far from overflow and from the slow subnormal numbers.
const LARGEST: f64 = 300.0;
/// Adding this rounds to a whole number, and leaves that plus the exponent's bias in the low bits.
const ROUNDER: f64 = (3_u64 << 51) as f64 + 1023.0;

/// 2ˣ as a numerator and a denominator, so that a caller's own division can be the only one.
///
/// With n the whole number nearest x, it is 2ⁿ times the Padé approximant of degree 6 to the rest.
#[inline(always)]
pub(crate) fn power_of_two<S: Simd, const K: usize>(simd: S, x: Wide<S, K>) -> [Wide<S, K>; 2] {
    macro_rules! all {
        ($value:expr) => {
            Wide::splat(simd, $value)
        };
    }
    let x = x.if_less(all!(LARGEST), x, all!(LARGEST));
    let x = all!(-LARGEST).if_less(x, x, all!(-LARGEST));
    let rounded = x + all!(ROUNDER);
    let r = (x - (rounded - all!(ROUNDER))) * all!(std::f64::consts::LN_2);
    let square = r * r;
    let even = ((square + all!(840.0)) * square + all!(75_600.0)) * square + all!(665_280.0);
    let odd = ((square * all!(42.0) + all!(10_080.0)) * square + all!(332_640.0)) * r;
    let power = rounded.map(
        #[inline(always)]
        |value| f64::from_bits(value.to_bits() << 52),
    );
    [power * (even + odd), even - odd]
}

#[cfg(test)]
mod tests {
    use pulp::Scalar;

    use super::*;
    use crate::testing::noise;

    #[test]
    fn it_equals_the_standard_library_to_rounding() {
        let simd = Scalar::new();
        for x in noise(10_000, 1).iter().map(|v| (2.0 * v - 1.0).powi(3) * LARGEST) {
            let ([above, below], mut found) =
                (power_of_two::<_, 1>(simd, Wide::splat(simd, x)), [0.0]);
            (above / below).store(&mut found);
            assert!((found[0] / x.exp2() - 1.0).abs() < 4.0 * f64::EPSILON, "x = {x}");
        }
    }
}
