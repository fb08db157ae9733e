//! Two SNIP passes at once, with the first one's results kept in registers.

use std::cell::Cell;

use pulp::Simd;

use super::clip;

/// Below this width, the two columns that are set aside cost more than the pair saves.
pub(super) const NARROWEST: usize = 16;
pub(super) const WIDEST_STRIP: usize = 8;

/// A pass of width `w` and the next, whose width `v` differs by one.
///
/// Think of the rows as a table with `v` columns. The second pass reads only within a column, so a
/// strip of columns can go down the table with two earlier results of the first pass in hand. The
/// first pass reads the columns on both sides, so results go one column to the left.
pub(super) struct Pair<'a, S: Simd> {
    pub simd: S,
    /// The rows, which start after a margin of `w + v`.
    pub cells: &'a [Cell<S::f64s>],
    pub rows: usize,
    pub w: usize,
    pub v: usize,
}

impl<S: Simd> Pair<'_, S> {
    /// Leaves the results one row before the rows. `aside` has room for two columns.
    #[inline(always)]
    pub fn run(&self, aside: &[Cell<S::f64s>]) {
        let (v, results) = (self.v, &self.cells[self.w + self.v - 1..]);
        // The last two columns read rows that the first two overwrite, so they are done before.
        self.strip::<2>(v - 2, aside, 2);
        let mut column = 0;
        macro_rules! strips {
            ($width:expr) => {
                while v - 2 - column >= $width {
                    self.strip::<{ $width }>(column, &results[column..], v);
                    column += $width;
                }
            };
        }
        strips!(WIDEST_STRIP);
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
            for (k, result) in first_pass.iter_mut().enumerate() {
                *result = clip(simd, line[k].get(), line[w + k].get(), line[2 * w + k].get());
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
        while left > 0 {
            advance!(even, odd);
            advance!(odd, even);
        }
    }
}
