//! The spectrum that a kernel works on.

use std::cell::Cell;
use std::ops::{Deref, Range};

use crate::error::{Result, refuse, show};
use crate::memory::aligned;
use crate::prefetch::fetch_ahead;
use crate::simd::{lanes, simd};

/// Values that start as a view of the caller's data. When written, they move to their slot in the
/// output if they can, and otherwise to reused buffers.
#[derive(Default)]
pub struct Values<'a> {
    borrowed: Option<&'a [f64]>,
    own: Vec<f64>,
    range: Range<usize>,
    spare: Vec<f64>,
    slot: Option<&'a mut [f64]>,
    is_in_slot: bool,
    /// The last two borrowed slices that were found equal, which a shared x gives again and again.
    equal_pair: Cell<[&'a [f64]; 2]>,
}

impl<'a> Values<'a> {
    pub fn point_to(&mut self, values: &'a [f64]) {
        self.borrowed = Some(values);
        self.is_in_slot = false;
    }

    /// Call this only while the values are borrowed.
    pub(crate) fn set_slot(&mut self, slot: Option<&'a mut [f64]>) {
        self.slot = slot;
    }

    /// Leaves the values in their slot, if they are as many as it holds.
    pub(crate) fn fill_slot(&mut self) -> bool {
        let fits = self.slot.as_ref().is_some_and(|slot| slot.len() == self.len());
        if fits && !self.is_in_slot {
            self.rewrite(self.len(), copy);
        }
        fits
    }

    pub fn borrowed(&self) -> Option<&'a [f64]> {
        self.borrowed
    }

    /// Whether the values are those of `other`, to the bit.
    pub(crate) fn equals(&self, other: &'a [f64]) -> bool {
        let [left, right] = self.equal_pair.get();
        if std::ptr::eq(left, &**self) && std::ptr::eq(right, other) {
            return true;
        }
        let bytes = bytemuck::cast_slice::<f64, u8>;
        let is_equal = bytes(self) == bytes(other);
        if let Some(values) = self.borrowed.filter(|_| is_equal) {
            self.equal_pair.set([values, other]);
        }
        is_equal
    }

    /// Replaces the values by `len` new ones. `write(old, new)` must set every one of them.
    #[inline(always)]
    pub fn rewrite<R>(&mut self, len: usize, write: impl FnOnce(&[f64], &mut [f64]) -> R) -> R {
        let mut target = std::mem::take(&mut self.spare);
        let mut slot = self.slot.take_if(|slot| !self.is_in_slot && slot.len() == len);
        let new = slot.as_deref_mut().unwrap_or_else(|| aligned(&mut target, len));
        let address = new.as_ptr().addr();
        let result = write(self, new);
        self.is_in_slot = slot.is_some();
        if self.is_in_slot {
            (self.slot, self.spare, self.range) = (slot, target, 0..len);
        } else {
            let start = (address - target.as_ptr().addr()) / size_of::<f64>();
            self.spare = std::mem::replace(&mut self.own, target);
            self.range = start..start + len;
        }
        self.borrowed = None;
        result
    }

    pub fn make_mut(&mut self) -> &mut [f64] {
        if self.borrowed.is_some() {
            self.rewrite(self.len(), copy);
        }
        let slot = self.slot.as_deref_mut().filter(|_| self.is_in_slot);
        &mut slot.unwrap_or(&mut self.own)[self.range.clone()]
    }

    /// Applies `f` to every value.
    #[inline(always)]
    pub fn map(&mut self, f: impl Fn(f64) -> f64 + Copy) {
        if self.borrowed.is_some() {
            self.rewrite(self.len(), |old, new| map_into([old], new, move |[old]| f(old)));
        } else {
            let values = self.make_mut();
            simd!(map_in_place(values, f));
        }
    }

    fn keep(&mut self, kept: Range<usize>) {
        match self.borrowed {
            Some(values) => self.borrowed = Some(&values[kept]),
            None => self.range = self.range.start + kept.start..self.range.start + kept.end,
        }
    }

    /// Keeps the values in `runs`, end to end.
    pub(crate) fn join(&mut self, runs: &[Range<usize>]) {
        self.rewrite(runs.iter().map(Range::len).sum(), |old, mut new| {
            for run in runs {
                let part = new.split_off_mut(..run.len()).unwrap_or_default();
                copy(&old[run.clone()], part);
            }
        });
    }

    fn select(&mut self, indices: &[usize]) {
        self.rewrite(indices.len(), |old, new| {
            new.iter_mut().zip(indices).for_each(|(value, &i)| *value = old[i]);
        });
    }
}

/// Sets `new[i]` to `f` of each column's value at i. The first column is the spectrum's.
#[inline(always)]
pub(crate) fn map_into<const N: usize>(
    columns: [&[f64]; N],
    new: &mut [f64],
    f: impl Fn([f64; N]) -> f64 + Copy,
) {
    const STRETCH: usize = 32;
    simd!({
        // Without copies, these would be loaded again after every store.
        let (columns, f) = (columns, f);
        let (stretches, rest) = new.as_chunks_mut::<STRETCH>();
        let whole = columns.map(|column| &column.as_chunks::<STRETCH>().0[..stretches.len()]);
        for (at, new) in stretches.iter_mut().enumerate() {
            fetch_ahead(&whole[0][at]);
            fetch_ahead(new);
            *new = lanes(|i| f(lanes(|column| whole[column][at][i])));
        }
        for (new, i) in rest.iter_mut().zip(stretches.len() * STRETCH..) {
            *new = f(lanes(|column| columns[column][i]));
        }
    });
}

fn copy(old: &[f64], new: &mut [f64]) {
    map_into([old], new, |[value]| value);
}

#[inline(always)]
fn map_in_place(values: &mut [f64], f: impl Fn(f64) -> f64) {
    for value in values {
        *value = f(*value);
    }
}

impl Deref for Values<'_> {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        let slot = self.slot.as_deref().filter(|_| self.is_in_slot);
        self.borrowed.unwrap_or_else(|| &slot.unwrap_or(&self.own)[self.range.clone()])
    }
}

/// A kernel may rely on finite values, a monotonic x (ties are possible) and at least one point.
/// Only a kernel that adds columns, or whose effect is `Profile`, is given empty peak lists.
#[derive(Default)]
pub struct Spectrum<'a> {
    /// Empty when the data has no x.
    pub x: Values<'a>,
    pub y: Values<'a>,
    /// Meaningful only when `is_peak_list`.
    pub snr: Values<'a>,
    pub is_peak_list: bool,
    /// The values of the added columns so far. NaN stands for one that does not exist.
    pub measures: Vec<f64>,
    /// A kernel sets this where its result is by the definition but hardly what was meant.
    pub warning: Option<String>,
    /// The x and intensities of its peaks, if the first kernel's own fit has picked them already.
    pub(crate) picked: Option<(&'a [f64], &'a [f64])>,
    /// The input x is the very slice of an earlier spectrum that passed every kernel.
    pub(crate) repeats_x: bool,
    /// Later spectra with this input x must be checked too, as this one's verdict was its own.
    pub(crate) x_is_in_doubt: bool,
    /// A kernel has cut points out of the middle, so even a small jump in x is a gap.
    pub(crate) was_cut: bool,
}

impl Spectrum<'_> {
    pub fn has_x(&self) -> bool {
        !self.x.is_empty()
    }

    /// Whether the kernel in hand has accepted this same x before, and need not check it again.
    pub fn x_was_checked(&self) -> bool {
        self.repeats_x
    }

    /// Names point `i` in a message.
    pub fn place(&self, i: usize) -> String {
        self.x.get(i).map_or_else(|| format!("point {i}"), |&x| format!("x = {}", show(x)))
    }

    pub fn need_points(&self, least: usize, cure: &str) -> Result {
        if self.y.len() < least {
            refuse!("it has {} points but needs at least {least}; {cure}", self.y.len());
        }
        Ok(())
    }

    pub fn keep(&mut self, kept: Range<usize>) {
        self.each_column(|values| values.keep(kept.clone()));
    }

    pub fn select(&mut self, indices: &[usize]) {
        self.each_column(|values| values.select(indices));
    }

    fn each_column(&mut self, change: impl Fn(&mut Values)) {
        if self.has_x() {
            change(&mut self.x);
        }
        change(&mut self.y);
        if self.is_peak_list {
            change(&mut self.snr);
        }
    }
}

/// The points of a monotonic `x` with low ≤ x ≤ high.
pub(crate) fn within(x: &[f64], low: f64, high: f64) -> Range<usize> {
    if x.first() <= x.last() {
        x.partition_point(|&v| v < low)..x.partition_point(|&v| v <= high)
    } else {
        x.partition_point(|&v| v > high)..x.partition_point(|&v| v >= low)
    }
}

/// A non-empty axis as a message shows it.
pub(crate) fn span(x: &[f64]) -> String {
    format!("{} to {}", show(x[0]), show(x[x.len() - 1]))
}
