//! Two SNIP passes at once, with the first one's results kept in registers.

use std::cell::Cell;

use pulp::Simd;

use super::clip;
use crate::prefetch::prefetch;

const STRIP: usize = 8;
/// The first strip takes the columns that are left over, and so has a width between these.
pub(super) const NARROWEST: usize = 4;
pub(super) const WIDEST_STRIP: usize = NARROWEST + STRIP - 1;

/// A pass of width `v + 1`, and the next, of width `v`, which is `NARROWEST` or more.
///
/// Think of the rows as a table with `v` columns. The second pass reads only within a column, so a
/// strip of columns can go down the table with two earlier results of the first pass in hand. The
/// first pass reads the columns on both sides, so results go one column to the left.
pub(super) struct Pair<'a, S: Simd> {
    pub simd: S,
    /// The rows, with a margin of `2v + 1` before them, and one of `WIDEST_STRIP` more after them.
    pub cells: &'a [Cell<S::f64s>],
    pub rows: usize,
    pub v: usize,
}

impl<S: Simd> Pair<'_, S> {
    /// Leaves the results one row before the rows. `aside` has room for two columns.
    #[inline(always)]
    pub fn run(&self, aside: &[[Cell<S::f64s>; 2]]) {
        // The last strip reads the rows that the first two columns overwrite, so those wait aside.
        let first = NARROWEST + (self.v - NARROWEST) % STRIP;
        macro_rules! first_strip {
            ($($width:literal)+) => {
                match first {
                    $($width => self.strip::<$width>(0, Some(aside)),)+
                    _ => unreachable!(),
                }
            };
        }
        first_strip!(4 5 6 7 8 9 10 11);
        for column in (first..self.v).step_by(STRIP) {
            self.strip::<STRIP>(column, None);
        }
        let places = self.cells[2 * self.v..][..self.rows + 1].windows(2).step_by(self.v);
        for (place, pair) in places.zip(aside) {
            place[0].set(pair[0].get());
            place[1].set(pair[1].get());
        }
    }

    /// Both passes for `M` columns. The first two go `aside`, if there is one.
    ///
    /// Bounds checks and indexed addresses in this loop would take back all that a pair gains.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn strip<const M: usize>(&self, column: usize, aside: Option<&[[Cell<S::f64s>; 2]]>) {
        let Self { simd, cells, rows, v } = *self;
        let (w, lines) = (v + 1, rows.saturating_sub(column).div_ceil(v));
        let table = cells[column..][..(lines + 1) * v + 2 * w + M].as_ptr();
        let (mut head, head_step) = match aside {
            Some(aside) => (aside[..lines].as_ptr().cast(), 2),
            None => (table.wrapping_add(2 * v), v),
        };
        // What the first pass reads for one line, and what it will read for the next.
        let mut at = [0, w, 2 * w, 2 * w + v].map(|start| table.wrapping_add(start));
        macro_rules! first_pass {
            ($k:ident) => {{
                prefetch(at[3].wrapping_add($k));
                // SAFETY: `at` has moved on by `v` at most `lines + 1` times, and k is below `M`.
                let [a, b, c] = unsafe { [&*at[0].add($k), &*at[1].add($k), &*at[2].add($k)] };
                clip(simd, a.get(), b.get(), c.get())
            }};
        }
        let [mut even, mut odd] = [[simd.splat_f64s(0.0); M]; 2];
        for line in [&mut even, &mut odd] {
            for (k, result) in line.iter_mut().enumerate() {
                *result = first_pass!(k);
            }
            at = at.map(|address| opaque(address.wrapping_add(v)));
        }
        // The two lines in hand take turns at being replaced, so that neither is ever copied.
        let end = at[0].wrapping_add(lines * v);
        macro_rules! advance {
            ($behind:ident, $here:ident) => {
                if at[0] == end {
                    return;
                }
                for k in 0..M {
                    let ahead = first_pass!(k);
                    // SAFETY: `at[0]` is as above, and `head` has moved on under `lines` times.
                    let place = unsafe { &*(if k < 2 { head } else { at[0] }).add(k) };
                    place.set(clip(simd, $behind[k], $here[k], ahead));
                    $behind[k] = ahead;
                }
                at = at.map(|address| opaque(address.wrapping_add(v)));
                head = opaque(head.wrapping_add(head_step));
            };
        }
        loop {
            advance!(even, odd);
            advance!(odd, even);
        }
    }
}

/// The same address, which the compiler must now keep whole in a register.
#[inline(always)]
#[allow(unused_mut)]
fn opaque<T>(mut address: *const T) -> *const T {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code, clippy::pointers_in_nomem_asm_block)]
    // SAFETY: The block holds no instruction.
    unsafe {
        std::arch::asm!("/* {} */", inout(reg) address, options(nomem, nostack, preserves_flags));
    }
    address
}
