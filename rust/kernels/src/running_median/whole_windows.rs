//! The medians of windows of odd length, each of which is one of the values.

use crate::simd::{lanes, simd};
use crate::{Result, Stop};

const LANES: usize = 8;

/// Sets `result[i]` to the median of `y[i..i + window]`.
pub(crate) fn medians(y: &[f64], window: usize, result: &mut [f64], stop: &Stop) -> Result {
    match (window, result.len()) {
        (3, LANES..) => by_network::<3>(y, result),
        (5, LANES..) => by_network::<5>(y, result),
        (7, LANES..) => by_network::<7>(y, result),
        (9, LANES..) => by_network::<9>(y, result),
        _ => return by_blocks(y, window, result, stop),
    }
    Ok(())
}

/// Sorts each short window by exchanging neighbours. That has no branch, so SIMD lanes take several
/// windows at once, and the compiler drops the exchanges that cannot reach the middle.
fn by_network<const N: usize>(y: &[f64], result: &mut [f64]) {
    let last = result.len() - LANES;
    simd!(for start in (0..result.len()).step_by(LANES).map(|start| start.min(last)) {
        let y = &y[start..][..LANES + N - 1];
        let mut values = [[0.0; LANES]; N];
        for (k, values) in values.iter_mut().enumerate() {
            values.copy_from_slice(&y[k..][..LANES]);
        }
        for round in 0..N {
            for pair in 0..N / 2 {
                let k = 2 * pair + round % 2;
                let (a, b) = (values[k], values[k + 1]);
                values[k] = lanes(|i| if a[i] < b[i] { a[i] } else { b[i] });
                values[k + 1] = lanes(|i| if b[i] < a[i] { a[i] } else { b[i] });
            }
        }
        result[start..][..LANES].copy_from_slice(&values[N / 2]);
    });
}

/// Cut into blocks as long as the window, every window is the end of one block and the start of the
/// next (Suomela 2014, Median filtering is equivalent to sorting). With the two blocks' values merged
/// in order, the window is a set of bits, and a step moves the median by one member at most.
fn by_blocks(y: &[f64], window: usize, result: &mut [f64], stop: &Stop) -> Result {
    let (mut older, mut newer, mut merged) = (Vec::new(), Vec::new(), Vec::new());
    let mut ranks = vec![0; 2 * window];
    let mut members = vec![0_u64; (2 * window).div_ceil(64)];
    let mut packed = Vec::new();
    sort(&y[..window], &mut packed, &mut newer);
    for (block, result) in result.chunks_mut(window).enumerate() {
        stop.check()?;
        let pair = &y[block * window..y.len().min((block + 2) * window)];
        std::mem::swap(&mut older, &mut newer);
        sort(&pair[window..], &mut packed, &mut newer);
        merge(&older, &newer, window, &mut merged);
        merged.iter().enumerate().for_each(|(rank, &point)| ranks[point] = rank);
        members.fill(0);
        ranks[..window].iter().for_each(|rank| members[rank / 64] |= 1 << (rank % 64));

        let mut middle = ranks[older[window / 2].1];
        result[0] = pair[merged[middle]];
        for (step, result) in result[1..].iter_mut().enumerate() {
            let (leaving, entering) = (ranks[step], ranks[window + step]);
            members[leaving / 64] ^= 1 << (leaving % 64);
            members[entering / 64] ^= 1 << (entering % 64);
            if entering > middle && leaving <= middle {
                middle = member_above(&members, middle);
            } else if entering < middle && leaving >= middle {
                middle = member_below(&members, middle);
            }
            *result = pair[merged[middle]];
        }
    }
    Ok(())
}

/// The median of `y[..2 * i + 1]` for each i, where `y` is of odd length.
///
/// They are found from the longest on, since taking two values away moves a median by one at most.
pub(crate) fn of_growing(y: &[f64]) -> Vec<f64> {
    let (mut sorted, mut ranks) = (Vec::new(), vec![0; y.len()]);
    sort(y, &mut Vec::new(), &mut sorted);
    sorted.iter().enumerate().for_each(|(rank, &(_, point))| ranks[point] = rank);
    let (mut members, mut middle) = (vec![u64::MAX; y.len().div_ceil(64)], y.len() / 2);
    let mut medians = vec![y[0]; y.len().div_ceil(2)];
    for (median, leaving) in medians[1..].iter_mut().zip(ranks[1..].as_chunks::<2>().0).rev() {
        *median = y[sorted[middle].1];
        leaving.iter().for_each(|rank| members[rank / 64] ^= 1 << (rank % 64));
        if leaving.iter().all(|&rank| rank <= middle) {
            middle = member_above(&members, middle);
        } else if leaving.iter().all(|&rank| rank >= middle) {
            middle = member_below(&members, middle);
        }
    }
    medians
}

/// A key that orders as its value does, and the value's place in its block.
type Keyed = (i64, usize);

/// Single words sort in half the time of pairs, so the places first stand in for the keys' last bits.
fn sort(block: &[f64], packed: &mut Vec<i64>, sorted: &mut Vec<Keyed>) {
    let key = |place: usize| {
        let bits = block[place].to_bits() as i64;
        bits ^ (bits >> 63 & i64::MAX)
    };
    let mask = block.len().next_power_of_two() as i64 - 1;
    packed.clear();
    packed.extend((0..block.len()).map(|place| key(place) & !mask | place as i64));
    packed.sort_unstable();
    sorted.clear();
    sorted
        .extend(packed.iter().map(|word| (word & mask) as usize).map(|place| (key(place), place)));
    // This is only a check, unless some values differ in nothing but those bits.
    sorted.sort_unstable_by_key(|&(key, _)| key);
}

/// Lists the places of both blocks in the order of their values. The newer's start at `offset`.
fn merge(older: &[Keyed], newer: &[Keyed], offset: usize, merged: &mut Vec<usize>) {
    merged.clear();
    let (mut i, mut j) = (0, 0);
    while let (Some(a), Some(b)) = (older.get(i), newer.get(j)) {
        let is_older = a.0 <= b.0;
        merged.push(std::hint::select_unpredictable(is_older, a.1, offset + b.1));
        (i, j) = (i + usize::from(is_older), j + usize::from(!is_older));
    }
    merged.extend(older[i..].iter().map(|a| a.1).chain(newer[j..].iter().map(|b| offset + b.1)));
}

fn member_above(members: &[u64], rank: usize) -> usize {
    let (mut word, mut bits) = (rank / 64, members[rank / 64] & (!1 << (rank % 64)));
    while bits == 0 {
        word += 1;
        bits = members[word];
    }
    64 * word + bits.trailing_zeros() as usize
}

fn member_below(members: &[u64], rank: usize) -> usize {
    let (mut word, mut bits) = (rank / 64, members[rank / 64] & ((1 << (rank % 64)) - 1));
    while bits == 0 {
        word -= 1;
        bits = members[word];
    }
    64 * word + bits.ilog2() as usize
}
