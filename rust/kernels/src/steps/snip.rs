//! The SNIP baseline (Ryan et al. 1988; Morháč 2009 for the shrinking window).
//!
//! For each w in turn: b[i] = min(b[i], (b[i−w] + b[i+w]) / 2) for w ≤ i < n − w, all read from
//! the pass before.
//!
//! The arithmetic is three instructions, so the cost is in moving data. The plain loop needs two
//! buffers and three loads a point, two of them unaligned. Three things avoid that:
//!
//! - The spectrum is folded: each SIMD lane holds one consecutive part, so a neighbour at any
//!   distance is a whole aligned row. Beyond its ends lies infinity, which never wins a `min`.
//! - A result overwrites a row behind it, which nothing needs again, so one buffer does. Single
//!   passes run in alternate directions, which undoes that drift and starts on rows still in L1.
//! - Rows w apart are taken together, so each is loaded once and serves three results.
//!
//! With 32 registers, the passes of a shrinking window also go in pairs, which halves the traffic
//! to L2. With 16 the strips of a pair are too narrow to gain.

use std::cell::Cell;

use pulp::{Simd, WithSimd};

use self::fold::{fold, unfold};
use self::pair::{NARROWEST, Pair, WIDEST_STRIP};
use super::baseline::Output;
use crate::catalogue::register;
use crate::memory::aligned;
use crate::simd::{read, write};
use crate::{Kernel, Result, Scratch, Spectrum, simd};

mod fold;
mod pair;

register!("snip", |p| Snip {
    iterations: p.get("iterations")?,
    decreasing: p.get("decreasing")?,
    output: Output::of(p)?
});

pub struct Snip {
    pub iterations: usize,
    pub decreasing: bool,
    pub output: Output,
}

impl Kernel for Snip {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        simd::arch().dispatch(Passes {
            snip: self,
            y: spectrum.y.make_mut(),
            scratch,
            in_pairs: None,
        })
    }
}

struct Passes<'a> {
    snip: &'a Snip,
    y: &'a mut [f64],
    scratch: &'a mut Scratch,
    /// Whether passes go in pairs. Unless a test says so, the level's registers decide.
    in_pairs: Option<bool>,
}

impl WithSimd for Passes<'_> {
    type Output = Result;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result {
        let Self { snip, y, scratch, in_pairs } = self;
        let in_pairs = in_pairs.unwrap_or(S::REGISTER_COUNT >= 32);
        let lanes = S::F64_LANES;
        let rows = y.len().div_ceil(lanes);
        let widest = snip.iterations.min((y.len() - 1) / 2);
        // Each side has room for the neighbours of two passes, and for the drift.
        let room = 2 * widest + WIDEST_STRIP;
        let mut first = room + 2 * widest + 3;
        let buffer = aligned(&mut scratch.a, (first + rows + room + widest) * lanes);
        fold(y, &mut buffer[first * lanes..][..rows * lanes], lanes);

        let width = |number| if snip.decreasing { widest - number } else { number + 1 };
        let (mut number, mut backwards) = (0, false);
        while number < widest {
            scratch.stop.check()?;
            let w = width(number);
            let next = (in_pairs && snip.decreasing && w > NARROWEST).then_some(w - 1);
            let margin = next.map_or(w, |v| w + v + WIDEST_STRIP);
            let values = &mut buffer[(first - margin) * lanes..(first + rows + margin) * lanes];
            fill_margins(simd, values, margin, rows);
            let values: &mut [S::f64s] = bytemuck::cast_slice_mut(values);
            let cells = Cell::from_mut(values).as_slice_of_cells();
            if let Some(v) = next {
                let aside = aligned(&mut scratch.b, 2 * rows.div_ceil(v) * lanes);
                let aside = Cell::from_mut(bytemuck::cast_slice_mut(aside)).as_slice_of_cells();
                Pair { simd, cells: &cells[WIDEST_STRIP..], rows, v }.run(aside.as_chunks().0);
                (first, number) = (first - 1, number + 2);
            } else if backwards {
                pass::<S, true>(simd, cells, w);
                (first, number, backwards) = (first + w, number + 1, false);
            } else {
                pass::<S, false>(simd, cells, w);
                (first, number, backwards) = (first - w, number + 1, true);
            }
        }
        let folded = &buffer[first * lanes..][..rows * lanes];
        match snip.output {
            Output::Corrected => unfold(folded, y, lanes, |y, baseline| y - baseline),
            Output::Baseline => unfold(folded, y, lanes, |_, baseline| baseline),
        }
        Ok(())
    }
}

/// Continues each lane for `w` rows on both sides, with the points of the lanes next to it.
#[inline(always)]
fn fill_margins<S: Simd>(simd: S, values: &mut [f64], w: usize, rows: usize) {
    let lanes = S::F64_LANES;
    let (shift, beyond) = (rows * lanes - 1, simd.splat_f64s(f64::INFINITY));
    let numbers = read::<S>(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    let is_first = simd.equal_f64s(numbers, simd.splat_f64s(0.0));
    let is_last = simd.equal_f64s(numbers, simd.splat_f64s((lanes - 1) as f64));
    // Outwards, since a margin longer than a lane continues into the lane after next.
    for done in 0..w {
        let (before, after) = ((w - 1 - done) * lanes, (w + rows + done) * lanes);
        let row = simd.select_f64s(is_first, beyond, read::<S>(&values[before + shift..]));
        write::<S>(row, &mut values[before..]);
        let row = simd.select_f64s(is_last, beyond, read::<S>(&values[after - shift..]));
        write::<S>(row, &mut values[after..]);
    }
}

#[inline(always)]
fn clip<S: Simd>(simd: S, behind: S::f64s, here: S::f64s, ahead: S::f64s) -> S::f64s {
    simd.min_f64s(simd.mul_f64s(simd.add_f64s(behind, ahead), simd.splat_f64s(0.5)), here)
}

/// One pass over `rows`, which has a margin of `w` at each end. The results end up at its start, or
/// at its end if `BACK`.
#[inline(always)]
fn pass<S: Simd, const BACK: bool>(simd: S, rows: &[Cell<S::f64s>], w: usize) {
    const TOGETHER: usize = 8;
    let mut left = rows;
    while left.len() >= (TOGETHER + 2) * w {
        let block = if BACK { &left[left.len() - (TOGETHER + 2) * w..] } else { left };
        let mut runs = [block; TOGETHER + 2];
        let mut rest = &block[..(TOGETHER + 2) * w];
        for k in 0..TOGETHER + 2 {
            (runs[if BACK { TOGETHER + 1 - k } else { k }], rest) = rest.split_at(w);
        }
        clip_runs::<S, BACK, { TOGETHER + 2 }>(simd, runs, w);
        left = if BACK { &left[..left.len() - TOGETHER * w] } else { &left[TOGETHER * w..] };
    }
    let len = left.len() - 2 * w;
    let (first, middle, last) = (&left[..len], &left[w..w + len], &left[2 * w..]);
    clip_runs::<S, BACK, 3>(
        simd,
        if BACK { [last, middle, first] } else { [first, middle, last] },
        len,
    );
}

/// Reads `N` runs of rows that lie w apart, and writes the results over all but the last two.
#[inline(always)]
fn clip_runs<S: Simd, const BACK: bool, const N: usize>(
    simd: S,
    runs: [&[Cell<S::f64s>]; N],
    len: usize,
) {
    for j in 0..len {
        let j = if BACK { len - 1 - j } else { j };
        let (mut behind, mut here) = (runs[0][j].get(), runs[1][j].get());
        for k in 2..N {
            let ahead = runs[k][j].get();
            runs[k - 2][j].set(clip(simd, behind, here, ahead));
            (behind, here) = (here, ahead);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    fn naive(y: &[f64], windows: impl Iterator<Item = usize>) -> Vec<f64> {
        let mut b = y.to_vec();
        for w in windows {
            let before = b.clone();
            for i in w..y.len().saturating_sub(w) {
                b[i] = before[i].min((before[i - w] + before[i + w]) / 2.0);
            }
        }
        b
    }

    #[test]
    fn equals_the_naive_loop_at_every_level_in_pairs_or_not() {
        for level in simd::levels() {
            simd::select(level).unwrap();
            for n in (1..70).chain([255, 256, 1001, 4099]) {
                for iterations in [1, 2, 7, 40, 41, 300] {
                    let y = noise(n, n as u64);
                    for (decreasing, in_pairs) in
                        [false, true].into_iter().flat_map(|d| [(d, Some(false)), (d, Some(true))])
                    {
                        let snip = &Snip { iterations, decreasing, output: Output::Baseline };
                        let (mut found, scratch) = (y.clone(), &mut Scratch::default());
                        simd::arch()
                            .dispatch(Passes { snip, y: &mut found, scratch, in_pairs })
                            .unwrap();
                        let widths = (1..=iterations)
                            .map(|w| if decreasing { iterations + 1 - w } else { w });
                        assert_eq!(found, naive(&y, widths));
                    }
                }
            }
        }
    }
}
