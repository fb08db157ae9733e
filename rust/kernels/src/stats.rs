//! Sums, searches and order statistics.

use std::cmp::Ordering;

use crate::magnitude::unit_factor;
use crate::memory::aligned;
use crate::simd::simd;

/// Partial sums are kept in this many lanes at every SIMD level, so all levels give the same bits.
const LANES: usize = 16;

/// Σ f(values of each column at i).
#[inline(always)]
pub(crate) fn sum_over<const N: usize>(
    columns: [&[f64]; N],
    f: impl Fn([f64; N]) -> f64 + Copy,
) -> f64 {
    sums_over(columns, move |values| [f(values)])[0]
}

/// Several sums in one pass, each as `sum_over` gives it.
#[inline(always)]
pub(crate) fn sums_over<const N: usize, const M: usize>(
    columns: [&[f64]; N],
    f: impl Fn([f64; N]) -> [f64; M] + Copy,
) -> [f64; M] {
    simd!({
        let len = columns[0].len();
        let mut sums = [[0.0; LANES]; M];
        let blocks = columns.map(|column| &column.as_chunks::<LANES>().0[..len / LANES]);
        #[allow(clippy::needless_range_loop)] // It indexes each column, not `blocks`.
        for block in 0..len / LANES {
            for (m, sums) in sums.iter_mut().enumerate() {
                for (lane, sum) in sums.iter_mut().enumerate() {
                    *sum += f(crate::simd::lanes(|c| blocks[c][block][lane]))[m];
                }
            }
        }
        let mut totals = [0.0; M];
        for m in 0..M {
            let rest = (len / LANES * LANES..len).map(|i| f(columns.map(|column| column[i]))[m]);
            totals[m] = total(sums[m]) + rest.sum::<f64>();
        }
        totals
    })
}

/// Kept out of line: when the optimiser sees this sum, it no longer vectorises the loop before it.
#[inline(never)]
fn total(sums: [f64; LANES]) -> f64 {
    let quarters: [f64; 4] =
        std::array::from_fn(|i| (sums[i] + sums[i + 4]) + (sums[i + 8] + sums[i + 12]));
    (quarters[0] + quarters[1]) + (quarters[2] + quarters[3])
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_over([a, b], |[a, b]| a * b)
}

pub(crate) fn sum(values: &[f64]) -> f64 {
    sum_over([values], |[v]| v)
}

/// The mean and the standard deviation with n − 1. A spread that is only rounding counts as 0.
pub(crate) fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    // Measured from the first value, equal values have exactly that mean.
    let (n, origin) = (values.len() as f64, values[0]);
    let mean = origin + sum_over([values], |[v]| v - origin) / n;
    let root = |squares: f64| (squares / (n - 1.0).max(1.0)).sqrt();
    let mut sd = root(sum_over([values], |[v]| (v - mean) * (v - mean)));
    // Beyond these bounds the squares have overflowed, or lost digits to underflow.
    if !(1e-140..f64::INFINITY).contains(&sd) {
        let factor = unit_factor(sum_over([values], |[v]| (v - mean).abs()));
        sd = root(sum_over([values], |[v]| ((v - mean) * factor) * ((v - mean) * factor))) / factor;
    }
    (mean, if sd <= ROUNDING * mean.abs() { 0.0 } else { sd })
}

/// The relative error that a few steps' rounding can leave in a value.
pub(crate) const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The trapezoid area under y, positive for positive y whichever way x runs.
pub(crate) fn trapezoid(x: &[f64], y: &[f64]) -> f64 {
    let Some(n) = x.len().checked_sub(1) else { return 0.0 };
    let columns = [&x[..n], &x[1..], &y[..n], &y[1..]];
    0.5 * sum_over(columns, |[x0, x1, y0, y1]| (x1 - x0).abs() * (y0 + y1))
}

/// `position`, fast when matches are rare.
#[inline(always)]
pub(crate) fn first_where(values: &[f64], test: impl Fn(f64) -> bool + Copy) -> Option<usize> {
    const BLOCK: usize = 64;
    let clear = simd!({
        let mut clear = 0;
        for block in values.as_chunks::<BLOCK>().0 {
            let mut found = 0;
            for &value in block {
                found |= -i64::from(test(value));
            }
            if found != 0 {
                break;
            }
            clear += BLOCK;
        }
        clear
    });
    values[clear..].iter().position(|&value| test(value)).map(|i| clear + i)
}

pub(crate) fn first_not_finite(values: &[f64]) -> Option<usize> {
    // The sum is the cheapest scan there is, and NaN or infinity always shows in it.
    if sum(values).is_finite() { None } else { values.iter().position(|v| !v.is_finite()) }
}

/// Whether sign · x never falls. False if x holds a NaN.
pub(crate) fn is_monotonic(x: &[f64], sign: f64) -> bool {
    let (before, after) = (&x[..x.len() - 1], &x[1..]);
    let columns = if sign > 0.0 { [before, after] } else { [after, before] };
    sum_over(columns, |[low, high]| if low <= high { 0.0 } else { 1.0 }) == 0.0
}

/// For values that are never NaN. It is quicker than `total_cmp`.
fn by_value(a: &f64, b: &f64) -> Ordering {
    if a < b { Ordering::Less } else { (a > b).cmp(&false) }
}

/// The values of rank `rank` and `rank + 1` (or `rank` again, at the end). Reorders `values`.
fn neighbours(values: &mut [f64], rank: usize) -> (f64, f64) {
    let (_, &mut low, above) = values.select_nth_unstable_by(rank, by_value);
    (low, above.iter().copied().reduce(f64::min).unwrap_or(low))
}

/// The linear quantile (type 7 of Hyndman and Fan 1996). Reorders `values`.
pub(crate) fn quantile(values: &mut [f64], probability: f64) -> f64 {
    let position = probability * (values.len() - 1) as f64;
    let (low, high) = neighbours(values, position as usize);
    if position.fract() == 0.0 { low } else { low + position.fract() * (high - low) }
}

pub(crate) fn median(values: &[f64], scratch: &mut Vec<f64>) -> f64 {
    median_of(values, |v| v, scratch)
}

/// The median, and 1.4826 times the median distance from it.
pub(crate) fn median_and_mad(values: &[f64], scratch: &mut Vec<f64>) -> (f64, f64) {
    let centre = median(values, scratch);
    (centre, 1.4826 * median_of(values, |v| (v - centre).abs(), scratch))
}

fn median_of(values: &[f64], f: impl Fn(f64) -> f64 + Copy, scratch: &mut Vec<f64>) -> f64 {
    let n = values.len();
    let rank = (n - 1) / 2;
    let buffer = aligned(scratch, n + 1);
    let (low, high) = bracketed(values, f, rank, buffer).unwrap_or_else(|| {
        buffer.iter_mut().zip(values).for_each(|(copy, &v)| *copy = f(v));
        neighbours(&mut buffer[..n], rank)
    });
    if n % 2 == 1 { low } else { low.midpoint(high) }
}

/// Floyd and Rivest (1975): a sample brackets the middle, one pass gathers the few values in the
/// bracket, and only those are ordered. `None` when the bracket misses or would not pay.
fn bracketed(
    values: &[f64],
    f: impl Fn(f64) -> f64,
    rank: usize,
    buffer: &mut [f64],
) -> Option<(f64, f64)> {
    let n = values.len();
    if n < 1024 {
        return None;
    }
    // The margin is 2.7 standard deviations of the median's rank in the sample.
    let (size, margin) = if n < 4096 { (256, 22) } else { (768, 38) };
    let sample = &mut buffer[..size];
    let step = (n << 8) / size;
    sample.iter_mut().enumerate().for_each(|(i, s)| *s = f(values[(i * step) >> 8]));
    let (_, &mut low, above) = sample.select_nth_unstable_by(size / 2 - margin, by_value);
    let (_, &mut high, _) = above.select_nth_unstable_by(2 * margin, by_value);

    let (mut below, mut kept) = (0, 0);
    let (blocks, rest) = values.as_chunks::<64>();
    // Few values are in the bracket, so it pays to find them with SIMD and copy only those.
    simd!(for block in blocks {
        let (mut inside, mut under) = (0_u64, 0_u64);
        for (k, &value) in block.iter().enumerate() {
            let value = f(value);
            inside |= u64::from((value >= low) & (value <= high)) << k;
            under += u64::from(value < low);
        }
        below += under as usize;
        while inside != 0 {
            buffer[kept] = f(block[inside.trailing_zeros() as usize]);
            kept += 1;
            inside &= inside - 1;
        }
    });
    for &value in rest {
        let value = f(value);
        buffer[kept] = value;
        below += usize::from(value < low);
        kept += usize::from((value >= low) & (value <= high));
    }
    (below <= rank && rank + 1 < below + kept)
        .then(|| neighbours(&mut buffer[..kept], rank - below))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn median_is_the_middle_of_the_sorted_values() {
        for n in [1, 2, 3, 100, 1023, 1024, 4095, 4096, 20001] {
            let random = noise(n, n as u64);
            let tied = random.iter().map(|v| (v * 3.0).round()).collect();
            // In step with the sample, so that the bracket misses.
            let striped = (0..n).map(|i| (i % 4) as f64).collect();
            for values in [random, tied, striped] {
                let mut sorted: Vec<f64> = values.clone();
                sorted.sort_by(f64::total_cmp);
                let expected = (sorted[(n - 1) / 2] + sorted[n / 2]) / 2.0;
                assert_eq!(median(&values, &mut Vec::new()), expected, "n = {n}");
            }
        }
    }

    #[test]
    fn trapezoid_of_a_line() {
        let mut x: Vec<f64> = (1..=10).map(f64::from).collect();
        assert_eq!(trapezoid(&x, &x), 49.5);
        x.reverse();
        assert_eq!(trapezoid(&x, &x), 49.5);
    }

    #[test]
    fn a_sum_that_overflows_is_not_a_bad_value() {
        assert_eq!(first_not_finite(&[f64::MAX; 40]), None);
        assert_eq!(first_not_finite(&[1.0, f64::INFINITY, f64::NAN]), Some(1));
    }
}
