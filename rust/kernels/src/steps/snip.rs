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
//! - A result overwrites a row just behind it, which nothing needs again, so one buffer does.
//! - Two passes are made at once, and the first one's results stay in registers. A long spectrum
//!   does not fit in L1, and this halves the traffic to L2.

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
        simd::arch().dispatch(Passes {
            snip: self,
            y: spectrum.y.make_mut(),
            scratch,
            is_wide: None,
        })
    }
}

struct Passes<'a> {
    snip: &'a Snip,
    y: &'a mut [f64],
    scratch: &'a mut Scratch,
    /// Whether to use the widest strips. Unless a test says so, the level's registers decide.
    is_wide: Option<bool>,
}

impl WithSimd for Passes<'_> {
    type Output = Result;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result {
        let Self { snip, y, scratch, is_wide } = self;
        // A column of a strip takes two registers, and the arithmetic needs a few more.
        let is_wide = is_wide.unwrap_or(S::REGISTER_COUNT >= 32);
        let lanes = S::F64_LANES;
        let rows = y.len().div_ceil(lanes);
        let widest = snip.iterations.min((y.len() - 1) / 2);
        // Each side has room for the neighbours of two passes, and the start for the drift too.
        let room = 2 * widest + WIDEST_STRIP;
        let mut first = room + 2 * widest + 3;
        let buffer = aligned(&mut scratch.a, (first + rows + room) * lanes);
        let folded = &mut buffer[first * lanes..][..rows * lanes];
        // The last lanes may have fewer points than rows.
        folded[rows.saturating_sub(lanes) * lanes..].fill(f64::INFINITY);
        // Adding 0 turns −0 into 0, between which `min` chooses differently at each SIMD level.
        each_point::<S>(y, folded, |y, b| *b = *y + 0.0);

        let width = |number| if snip.decreasing { widest - number } else { number + 1 };
        let mut number = 0;
        while number < widest {
            scratch.stop.check()?;
            let w = width(number);
            let next = (number + 1 < widest).then(|| width(number + 1)).filter(|&v| v.min(w) >= 3);
            let margin = next.map_or(w, |v| w + v + WIDEST_STRIP);
            let values = &mut buffer[(first - margin) * lanes..(first + rows + margin) * lanes];
            fill_margins(values, margin, rows, lanes);
            let values: &mut [S::f64s] = bytemuck::cast_slice_mut(values);
            let cells = Cell::from_mut(values).as_slice_of_cells();
            if let Some(v) = next {
                let aside = aligned(&mut scratch.b, 2 * rows.div_ceil(v) * lanes);
                let aside = Cell::from_mut(bytemuck::cast_slice_mut(aside)).as_slice_of_cells();
                let pair = Pair { simd, cells: &cells[WIDEST_STRIP..], rows, w, v };
                pair.run(aside, is_wide);
                (first, number) = (first - 1, number + 2);
            } else {
                let (behind, here, ahead) =
                    (&cells[..rows], &cells[w..][..rows], &cells[2 * w..][..rows]);
                for r in 0..rows {
                    behind[r].set(clip(simd, behind[r].get(), here[r].get(), ahead[r].get()));
                }
                (first, number) = (first - w, number + 1);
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

#[inline(always)]
fn clip<S: Simd>(simd: S, behind: S::f64s, here: S::f64s, ahead: S::f64s) -> S::f64s {
    simd.min_f64s(simd.mul_f64s(simd.add_f64s(behind, ahead), simd.splat_f64s(0.5)), here)
}

const WIDEST_STRIP: usize = 8;

/// A pass of width `w` and the next, whose width `v` differs by one.
///
/// Think of the rows as a table with `v` columns. The second pass reads only within a column, so a
/// strip of columns can go down the table with two earlier results of the first pass in hand. The
/// first pass reads the columns on both sides, so results go one column to the left.
struct Pair<'a, S: Simd> {
    simd: S,
    /// The rows, which start after a margin of `w + v`.
    cells: &'a [Cell<S::f64s>],
    rows: usize,
    w: usize,
    v: usize,
}

impl<S: Simd> Pair<'_, S> {
    #[inline(always)]
    fn run(&self, aside: &[Cell<S::f64s>], is_wide: bool) {
        let (v, results) = (self.v, &self.cells[self.w + self.v - 1..]);
        // The last two columns read rows that the first two overwrite, so they are done before.
        self.strip::<2>(v - 2, aside, 2);
        let mut column = 0;
        macro_rules! strips {
            ($width:expr) => {
                while column + $width <= v - 2 {
                    self.strip::<{ $width }>(column, &results[column..], v);
                    column += $width;
                }
            };
        }
        if is_wide {
            strips!(WIDEST_STRIP);
        }
        strips!(4);
        strips!(2);
        strips!(1);
        for (row, pair) in (v - 2..self.rows).step_by(v).zip(aside.as_chunks::<2>().0) {
            results[row].set(pair[0].get());
            results[row + 1].set(pair[1].get());
        }
    }

    /// Both passes for `M` columns, with the results of each line of the table `stride` apart.
    #[inline(always)]
    fn strip<const M: usize>(&self, column: usize, results: &[Cell<S::f64s>], stride: usize) {
        let Self { simd, cells, rows, w, v } = *self;
        let mut lines = cells[column..].windows(2 * w + M).step_by(v);
        let mut places = results.windows(M).step_by(stride);
        let mut left = rows.saturating_sub(column).div_ceil(v);
        let [mut even, mut odd] = [[simd.splat_f64s(0.0); M]; 2];
        for (first_pass, line) in [&mut even, &mut odd].into_iter().zip(&mut lines) {
            for k in 0..M {
                first_pass[k] = clip(simd, line[k].get(), line[w + k].get(), line[2 * w + k].get());
            }
        }
        // The two lines in hand take turns at being replaced, so that neither is ever copied.
        macro_rules! advance {
            ($behind:ident, $here:ident) => {
                let (1.., Some(line), Some(place)) = (left, lines.next(), places.next()) else {
                    break;
                };
                let (middle, last) = (&line[w..][..M], &line[2 * w..][..M]);
                for k in 0..M {
                    let ahead = clip(simd, line[k].get(), middle[k].get(), last[k].get());
                    place[k].set(clip(simd, $behind[k], $here[k], ahead));
                    $behind[k] = ahead;
                }
                left -= 1;
            };
        }
        loop {
            advance!(even, odd);
            advance!(odd, even);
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
    fn equals_the_naive_loop_at_every_level_with_strips_of_either_width() {
        for level in simd::levels() {
            simd::select(level).unwrap();
            for n in (1..70).chain([255, 256, 1001, 4099]) {
                for iterations in [1, 2, 7, 40, 300] {
                    let y = noise(n, n as u64);
                    for (decreasing, is_wide) in
                        [false, true].into_iter().flat_map(|d| [(d, Some(false)), (d, Some(true))])
                    {
                        let snip = &Snip { iterations, decreasing, output: Output::Baseline };
                        let (mut found, scratch) = (y.clone(), &mut Scratch::default());
                        simd::arch()
                            .dispatch(Passes { snip, y: &mut found, scratch, is_wide })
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
