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
//! - A result overwrites the row w behind it, which nothing needs again, so one buffer does.
//!   Passes run in alternate directions, which undoes that drift and starts on rows still in L1.
//! - Rows w apart are taken together, so each is loaded once and serves three results.

use std::cell::Cell;

use pulp::{Simd, WithSimd};

use super::baseline::Output;
use crate::catalogue::register;
use crate::memory::aligned;
use crate::{Kernel, Result, Scratch, Spectrum, simd};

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
        simd::arch().dispatch(Passes { snip: self, y: spectrum.y.make_mut(), scratch })
    }
}

struct Passes<'a> {
    snip: &'a Snip,
    y: &'a mut [f64],
    scratch: &'a mut Scratch,
}

impl WithSimd for Passes<'_> {
    type Output = Result;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result {
        let Self { snip, y, scratch } = self;
        let lanes = S::F64_LANES;
        let rows = y.len().div_ceil(lanes);
        let widest = snip.iterations.min((y.len() - 1) / 2);
        // On each side: room for the drift, and for the neighbours beyond it.
        let mut first = 2 * widest;
        let buffer = aligned(&mut scratch.a, (rows + 2 * first) * lanes);
        let folded = &mut buffer[first * lanes..][..rows * lanes];
        // The last lanes may have fewer points than rows.
        folded[rows.saturating_sub(lanes) * lanes..].fill(f64::INFINITY);
        // Adding 0 turns −0 into 0, between which `min` chooses differently at each SIMD level.
        each_point::<S>(y, folded, |y, b| *b = *y + 0.0);

        for number in 0..widest {
            scratch.stop.check()?;
            let w = if snip.decreasing { widest - number } else { number + 1 };
            let values = &mut buffer[(first - w) * lanes..(first + rows + w) * lanes];
            fill_margins(values, w, rows, lanes);
            let values: &mut [S::f64s] = bytemuck::cast_slice_mut(values);
            let cells = Cell::from_mut(values).as_slice_of_cells();
            if number % 2 == 0 {
                pass::<S, false>(simd, cells, w);
                first -= w;
            } else {
                pass::<S, true>(simd, cells, w);
                first += w;
            }
        }
        let folded = &mut buffer[first * lanes..][..rows * lanes];
        match snip.output {
            Output::Corrected => each_point::<S>(y, folded, |y, b| *y -= *b),
            Output::Baseline => each_point::<S>(y, folded, |y, b| *y = *b),
        }
        Ok(())
    }
}

/// Pairs each point with its place: row r, lane l holds point l·rows + r.
#[inline(always)]
fn each_point<S: Simd>(y: &mut [f64], folded: &mut [f64], visit: impl Fn(&mut f64, &mut f64)) {
    // Few enough rows to stay in L1 until every lane has been visited.
    const ROWS: usize = 64;
    let rows = folded.len() / S::F64_LANES;
    for (number, block) in folded.chunks_mut(ROWS * S::F64_LANES).enumerate() {
        for (lane, part) in y.chunks_mut(rows).enumerate() {
            let points = part.get_mut(number * ROWS..).unwrap_or_default();
            if let (Some(points), true) =
                (points.first_chunk_mut::<ROWS>(), block.len() == ROWS * S::F64_LANES)
            {
                (0..ROWS).for_each(|r| visit(&mut points[r], &mut block[r * S::F64_LANES + lane]));
            } else {
                let places = block[lane..].iter_mut().step_by(S::F64_LANES);
                points.iter_mut().zip(places).for_each(|(y, place)| visit(y, place));
            }
        }
    }
}

/// Continues each lane for `w` rows on both sides, with the points of the lanes next to it.
#[inline(always)]
fn fill_margins(values: &mut [f64], w: usize, rows: usize, lanes: usize) {
    let shift = rows * lanes - 1;
    // In pieces, since a margin longer than a lane continues into the lane after next.
    for done in (0..w).step_by(rows) {
        let len = rows.min(w - done) * lanes;
        let (before, after) = ((w - done) * lanes - len, (w + rows + done) * lanes);
        values.copy_within(before + shift..before + shift + len, before);
        values.copy_within(after - shift..after - shift + len, after);
        for row in (0..len).step_by(lanes) {
            values[before + row] = f64::INFINITY;
            values[after + row + lanes - 1] = f64::INFINITY;
        }
    }
}

/// One pass over `rows`, which has a margin of `w` at each end. The results end up at its start, or
/// at its end if `BACK`.
#[inline(always)]
fn pass<S: Simd, const BACK: bool>(simd: S, rows: &[Cell<S::f64s>], w: usize) {
    const TOGETHER: usize = 8;
    let half = simd.splat_f64s(0.5);
    let mut left = rows;
    while left.len() >= (TOGETHER + 2) * w {
        let block = if BACK { &left[left.len() - (TOGETHER + 2) * w..] } else { left };
        let mut runs = [block; TOGETHER + 2];
        let mut rest = &block[..(TOGETHER + 2) * w];
        for k in 0..TOGETHER + 2 {
            (runs[if BACK { TOGETHER + 1 - k } else { k }], rest) = rest.split_at(w);
        }
        clip::<S, BACK, { TOGETHER + 2 }>(simd, half, runs, w);
        left = if BACK { &left[..left.len() - TOGETHER * w] } else { &left[TOGETHER * w..] };
    }
    let len = left.len() - 2 * w;
    let (first, middle, last) = (&left[..len], &left[w..w + len], &left[2 * w..]);
    clip::<S, BACK, 3>(
        simd,
        half,
        if BACK { [last, middle, first] } else { [first, middle, last] },
        len,
    );
}

/// Reads `N` runs of rows that lie w apart, and writes the results over all but the last two.
#[inline(always)]
fn clip<S: Simd, const BACK: bool, const N: usize>(
    simd: S,
    half: S::f64s,
    runs: [&[Cell<S::f64s>]; N],
    len: usize,
) {
    for j in 0..len {
        let j = if BACK { len - 1 - j } else { j };
        let (mut behind, mut here) = (runs[0][j].get(), runs[1][j].get());
        for k in 2..N {
            let ahead = runs[k][j].get();
            let mean = simd.mul_f64s(simd.add_f64s(behind, ahead), half);
            runs[k - 2][j].set(simd.min_f64s(mean, here));
            (behind, here) = (here, ahead);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{applied, noise};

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
    fn equals_the_naive_loop_at_every_level() {
        for level in simd::levels() {
            simd::select(level).unwrap();
            for n in (1..70).chain([255, 256, 1001, 4099]) {
                for iterations in [1, 2, 7, 40, 600] {
                    let y = noise(n, n as u64);
                    let snip =
                        |decreasing| Snip { iterations, decreasing, output: Output::Baseline };
                    assert_eq!(applied(&snip(false), &y), naive(&y, 1..=iterations));
                    assert_eq!(applied(&snip(true), &y), naive(&y, (1..=iterations).rev()));
                }
            }
        }
    }
}
