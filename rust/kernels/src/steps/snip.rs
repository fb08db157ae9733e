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
//! With 32 registers, the wider passes also go in pairs, which halves the traffic to L2. With 16
//! the strips of a pair would be too narrow to gain.

use std::cell::Cell;

use pulp::{Simd, WithSimd};

use self::pair::{NARROWEST, Pair, WIDEST_STRIP};
use super::baseline::Output;
use crate::catalogue::register;
use crate::memory::aligned;
use crate::{Kernel, Result, Scratch, Spectrum, simd};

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
        let folded = &mut buffer[first * lanes..][..rows * lanes];
        // The last lanes may have fewer points than rows.
        folded[rows.saturating_sub(lanes) * lanes..].fill(f64::INFINITY);
        // Adding 0 turns −0 into 0, between which `min` chooses differently at each SIMD level.
        each_point::<S>(y, folded, |y, b| *b = *y + 0.0);

        let width = |number| if snip.decreasing { widest - number } else { number + 1 };
        let (mut number, mut backwards) = (0, false);
        while number < widest {
            scratch.stop.check()?;
            let w = width(number);
            let next = (number + 1 < widest)
                .then(|| width(number + 1))
                .filter(|&v| in_pairs && v >= NARROWEST);
            let margin = next.map_or(w, |v| w + v + WIDEST_STRIP);
            let values = &mut buffer[(first - margin) * lanes..(first + rows + margin) * lanes];
            fill_margins(values, margin, rows, lanes);
            let values: &mut [S::f64s] = bytemuck::cast_slice_mut(values);
            let cells = Cell::from_mut(values).as_slice_of_cells();
            if let Some(v) = next {
                let aside = aligned(&mut scratch.b, 2 * rows.div_ceil(v) * lanes);
                let aside = Cell::from_mut(bytemuck::cast_slice_mut(aside)).as_slice_of_cells();
                let pair = Pair { simd, cells: &cells[WIDEST_STRIP..], rows, w, v };
                pair.run(aside);
                (first, number) = (first - 1, number + 2);
            } else if backwards {
                pass::<S, true>(simd, cells, w);
                (first, number, backwards) = (first + w, number + 1, false);
            } else {
                pass::<S, false>(simd, cells, w);
                (first, number, backwards) = (first - w, number + 1, true);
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
///
/// It is kept out of line, since at AVX-512 it would become gathers and scatters, which are slower.
#[inline(never)]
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
                for iterations in [1, 2, 7, 40, 300] {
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
