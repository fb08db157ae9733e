//! Logarithms without branches or calls, so that a loop over them runs in SIMD lanes. Unlike the
//! system's, they give the same bits on every machine.
//!
//! A value is 2^k · m with m between √½ and √2. With s = (m − 1) / (m + 1), ln m is 2 artanh s,
//! whose series 2 (s + s³/3 + s⁵/5 + …) is exact to rounding after eleven terms.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, LOG10_2, LOG10_E};

/// k and ln m of a positive, finite value.
#[inline(always)]
fn split(value: f64) -> (f64, f64) {
    const SHIFT: f64 = (1_u64 << 52) as f64;
    // A subnormal value has no exponent of its own.
    let is_tiny = value < f64::MIN_POSITIVE;
    let (value, bias) = if is_tiny { (value * SHIFT, 1023.0 + 52.0) } else { (value, 1023.0) };
    // The addition carries into the exponent just where m would reach √2.
    let bits = value.to_bits().wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = f64::from_bits(SHIFT.to_bits() | bits >> 52) - (SHIFT + bias);
    let f = f64::from_bits((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;

    let s = f / (2.0 + f);
    let (z, mut odd, mut even) = (s * s, 0.0, 0.0);
    for term in [19.0, 15.0, 11.0, 7.0, 3.0] {
        (odd, even) = (odd * (z * z) + 2.0 / term, even * (z * z) + 2.0 / (term + 2.0));
    }
    // As 2s is f − s·f, the leading term can be the exact f.
    (k, f - s * (f - z * (odd + z * even)))
}

/// k · unit + rest, where the unit is given as a head with so few bits that the product is exact.
#[inline(always)]
fn join(k: f64, unit: f64, beyond_unit: f64, rest: f64) -> f64 {
    let head = f64::from_bits(unit.to_bits() & !0xFFF);
    k * head + (k * ((unit - head) + beyond_unit) + rest)
}

#[inline(always)]
pub(crate) fn ln(value: f64) -> f64 {
    let (k, ln_m) = split(value);
    join(k, LN_2, 2.319_046_813_846_299_6e-17, ln_m)
}

#[inline(always)]
pub(crate) fn log2(value: f64) -> f64 {
    let (k, ln_m) = split(value);
    k + ln_m * LOG2_E
}

#[inline(always)]
pub(crate) fn log10(value: f64) -> f64 {
    let (k, ln_m) = split(value);
    join(k, LOG10_2, -2.803_728_127_785_170_4e-18, ln_m * LOG10_E)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn they_are_the_systems_to_rounding() {
        let wide = noise(20_000, 1).into_iter().map(|u| (u * 1450.0 - 744.0).exp());
        let near_one = noise(20_000, 2).into_iter().map(|u| 1.0 + (u - 0.4).powi(3) * 8.0);
        for value in wide.chain(near_one).chain([f64::MAX, f64::MIN_POSITIVE, 5e-324, 1.0]) {
            let pairs = [
                (ln(value), value.ln()),
                (log2(value), value.log2()),
                (log10(value), value.log10()),
            ];
            for (ours, theirs) in pairs {
                assert!((ours - theirs).abs() <= 2.0 * f64::EPSILON * theirs.abs(), "{value}");
            }
        }
    }

    #[test]
    fn powers_of_the_base_give_whole_numbers() {
        for power in -20..=22 {
            assert_eq!(log10(format!("1e{power}").parse().unwrap()), f64::from(power));
            assert_eq!(log2(2_f64.powi(power)), f64::from(power));
        }
    }
}
