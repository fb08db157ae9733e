//! Logarithms without branches or calls, so that a loop over them runs in SIMD lanes. Unlike the
//! system's, they give the same bits on every machine.
//!
//! A value is 2^k · m with m between √½ and √2. With s = (m − 1) / (m + 1), ln m is 2 artanh s, or
//! 2s + s³ · p(s²).

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, LOG10_2, LOG10_E};

use pulp::{Simd, WithSimd};

use crate::prefetch::fetch_ahead;
use crate::simd::{self, Wide};

/// The polynomial p, from its constant term on. It interpolates at seven Chebyshev nodes, which
/// leaves an error far below rounding.
const TERMS: [f64; 7] = [
    0.666_666_666_666_667,
    0.399_999_999_998_995_05,
    0.285_714_286_259_754_87,
    0.222_222_111_347_950_8,
    0.181_828_891_252_617_23,
    0.153_317_216_005_560_42,
    0.146_164_496_850_434_06,
];

/// The logarithms of 2 and of e to one base.
#[derive(Clone, Copy)]
pub(crate) struct Base {
    of_two: f64,
    /// What rounding took from `of_two`.
    of_two_rest: f64,
    of_e: f64,
}

impl Base {
    pub const E: Self = Self { of_two: LN_2, of_two_rest: 2.319_046_813_846_299_6e-17, of_e: 1.0 };
    pub const TWO: Self = Self { of_two: 1.0, of_two_rest: 0.0, of_e: LOG2_E };
    pub const TEN: Self =
        Self { of_two: LOG10_2, of_two_rest: -2.803_728_127_785_170_4e-18, of_e: LOG10_E };

    /// The base whose logarithms are the negatives of this one's.
    pub fn reciprocal(self) -> Self {
        Self { of_two: -self.of_two, of_two_rest: -self.of_two_rest, of_e: -self.of_e }
    }

    /// Sets `result` to the logarithms of `values` plus `offset`, which are positive and finite.
    pub fn logarithms(self, values: &[f64], offset: f64, result: &mut [f64]) {
        simd::arch().dispatch(Logarithms { base: self, values, offset, result });
    }
}

struct Logarithms<'a> {
    base: Base,
    values: &'a [f64],
    offset: f64,
    result: &'a mut [f64],
}

impl WithSimd for Logarithms<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const VECTORS: usize = 4;
        let lanes = Wide::<S, VECTORS>::LANES;
        let Self { base, values, offset, result } = self;
        let offset = Wide::<S, VECTORS>::splat(simd, offset);
        let (whole, rest) = result.split_at_mut(result.len() / lanes * lanes);
        for (values, result) in values.chunks_exact(lanes).zip(whole.chunks_exact_mut(lanes)) {
            fetch_ahead(values);
            fetch_ahead(result);
            logarithm(simd, base, Wide::load(simd, values) + offset).store(result);
        }
        let mut padded = [1.0; 8 * VECTORS];
        padded[..rest.len()].copy_from_slice(&values[whole.len()..]);
        logarithm(simd, base, Wide::load(simd, &padded) + offset).store(&mut padded);
        rest.copy_from_slice(&padded[..rest.len()]);
    }
}

#[inline(always)]
fn logarithm<S: Simd, const K: usize>(simd: S, base: Base, value: Wide<S, K>) -> Wide<S, K> {
    const SHIFT: f64 = (1_u64 << 52) as f64;
    macro_rules! all {
        ($value:expr) => {
            Wide::splat(simd, $value)
        };
    }
    // A subnormal value has no exponent of its own.
    let least = all!(f64::MIN_POSITIVE);
    let bias = value.if_less(least, all!(SHIFT + 1023.0 + 52.0), all!(SHIFT + 1023.0));
    let value = value * value.if_less(least, all!(SHIFT), all!(1.0));
    // The addition carries into the exponent just where m would reach √2.
    let bits = |value: f64| value.to_bits().wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = value.map(|v| f64::from_bits(SHIFT.to_bits() | bits(v) >> 52)) - bias;
    let m = value.map(|v| f64::from_bits((bits(v) & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()));

    let f = m - all!(1.0);
    let s = f / (all!(2.0) + f);
    let (z, mut p) = (s * s, all!(TERMS[6]));
    for &term in TERMS[..6].iter().rev() {
        p = p * z + all!(term);
    }
    // As 2s is f − s·f, the leading term can be the exact f.
    let ln_m = f - s * (f - z * p);
    // The head has so few bits that its product with k is exact.
    let head = f64::from_bits(base.of_two.to_bits() & !0xFFF);
    let rest = k * all!((base.of_two - head) + base.of_two_rest) + ln_m * all!(base.of_e);
    // Adding 0 keeps the logarithm of 1 from being −0.
    k * all!(head) + rest + all!(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    fn log(base: Base, value: f64) -> f64 {
        let mut result = [0.0];
        base.logarithms(&[value], 0.0, &mut result);
        result[0]
    }

    #[test]
    fn they_are_the_systems_to_rounding() {
        let wide = noise(20_000, 1).into_iter().map(|u| (u * 1450.0 - 744.0).exp());
        let near_one = noise(20_000, 2).into_iter().map(|u| 1.0 + (u - 0.4).powi(3) * 8.0);
        for value in wide.chain(near_one).chain([f64::MAX, f64::MIN_POSITIVE, 5e-324, 1.0]) {
            let pairs = [
                (log(Base::E, value), value.ln()),
                (log(Base::TWO, value), value.log2()),
                (log(Base::TEN, value), value.log10()),
            ];
            for (ours, theirs) in pairs {
                assert!((ours - theirs).abs() <= 2.0 * f64::EPSILON * theirs.abs(), "{value}");
            }
        }
    }

    #[test]
    fn a_value_has_one_logarithm_wherever_it_stands() {
        for len in 0..100 {
            let (values, mut found) = (noise(len, 3), vec![0.0; len]);
            Base::TEN.reciprocal().logarithms(&values, 0.5, &mut found);
            assert_eq!(found, Vec::from_iter(values.iter().map(|v| -log(Base::TEN, v + 0.5))));
        }
        assert!(log(Base::TEN.reciprocal(), 1.0).is_sign_positive());
    }

    #[test]
    fn powers_of_the_base_give_whole_numbers() {
        for power in -20..=22 {
            assert_eq!(log(Base::TEN, format!("1e{power}").parse().unwrap()), f64::from(power));
            assert_eq!(log(Base::TWO, 2_f64.powi(power)), f64::from(power));
        }
    }
}
