//! Rows of unequal length that share the buffers they came in.

use std::any::Any;
use std::ops::{Deref, Range};
use std::sync::Arc;

use rayon::prelude::*;

use crate::{Recycled, Result};

/// Anything that owns values: a `Vec`, an Arrow buffer, a NumPy array.
pub trait Storage: AsRef<[f64]> + Any + Send + Sync {}

impl<T: AsRef<[f64]> + Any + Send + Sync> Storage for T {}

pub type Buffer = Arc<dyn Storage>;

/// A stretch of a buffer. Cloning it copies no values.
#[derive(Clone)]
pub struct Row {
    buffer: Buffer,
    range: Range<usize>,
}

impl Row {
    pub fn whole(buffer: Buffer) -> Self {
        let range = 0..(*buffer).as_ref().len();
        Self { buffer, range }
    }

    /// Unlike the slice's, this needs no look at the buffer.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.range.len()
    }

    pub fn part(&self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.range.len());
        let start = self.range.start;
        Self { buffer: self.buffer.clone(), range: start + range.start..start + range.end }
    }

    /// The buffer itself, if this row is all of it and nothing else holds it; else the row.
    pub fn into_buffer(self) -> std::result::Result<Recycled, Self> {
        let is_whole = self.range == (0..(*self.buffer).as_ref().len());
        let any: Arc<dyn Any + Send + Sync> = self.buffer.clone();
        let Some(buffer) = any.downcast::<Recycled>().ok().filter(|_| is_whole) else {
            return Err(self);
        };
        drop(self);
        Arc::try_unwrap(buffer).map_err(|shared| Self::whole(shared))
    }

    /// The part of this row that `values` is, if it points into it.
    pub(crate) fn locate(&self, values: &[f64]) -> Option<Self> {
        let bytes = values.as_ptr().addr().checked_sub(self.as_ptr().addr())?;
        let start = bytes / size_of::<f64>();
        (start + values.len() <= self.len()).then(|| self.part(start..start + values.len()))
    }
}

impl From<Vec<f64>> for Row {
    fn from(values: Vec<f64>) -> Self {
        Self::whole(Arc::new(values))
    }
}

impl Deref for Row {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &(*self.buffer).as_ref()[self.range.clone()]
    }
}

impl AsRef<[f64]> for Row {
    fn as_ref(&self) -> &[f64] {
        self
    }
}

/// One list of values for each spectrum. A shared x is the same `Row` many times.
#[derive(Clone, Default)]
pub struct Ragged(pub Vec<Row>);

impl Ragged {
    /// Where each row starts in [`Self::flat`], and where the last one ends.
    pub fn offsets(&self) -> Vec<i64> {
        let ends = self.iter().scan(0, |end, row| {
            *end += row.len() as i64;
            Some(*end)
        });
        std::iter::once(0).chain(ends).collect()
    }

    pub fn points(&self) -> usize {
        self.iter().map(|row| row.len()).sum()
    }

    /// All values end to end, if that is how they already lie.
    pub fn contiguous(&self) -> Option<Row> {
        let mut rows = self.iter().filter(|row| !row.range.is_empty());
        let Some(mut whole) = rows.next().cloned() else {
            return Some(Vec::new().into());
        };
        for row in rows {
            if !Arc::ptr_eq(&row.buffer, &whole.buffer) || row.range.start != whole.range.end {
                return None;
            }
            whole.range.end = row.range.end;
        }
        Some(whole)
    }

    /// A copy of all values end to end.
    pub fn flat(&self, parallel: bool) -> Result<Recycled> {
        let mut values = Recycled::new(self.points())?;
        let places = split(&mut values, self.iter().map(|row| row.len()));
        let copy = |(place, row): (&mut [f64], &Row)| place.copy_from_slice(row);
        if parallel {
            places.into_par_iter().zip(&self.0).for_each(copy);
        } else {
            places.into_iter().zip(&self.0).for_each(copy);
        }
        Ok(values)
    }

    /// The first row whose values are not those of row 0.
    pub fn first_different(&self) -> Option<usize> {
        let first: &[f64] = self.first()?;
        self.iter().position(|row| !std::ptr::eq(&**row, first) && **row != *first)
    }
}

impl Deref for Ragged {
    type Target = [Row];

    fn deref(&self) -> &[Row] {
        &self.0
    }
}

impl<R: Into<Row>> FromIterator<R> for Ragged {
    fn from_iter<I: IntoIterator<Item = R>>(rows: I) -> Self {
        Self(rows.into_iter().map(Into::into).collect())
    }
}

/// Cuts `values` into consecutive pieces of the given lengths.
pub(crate) fn split(mut values: &mut [f64], lens: impl Iterator<Item = usize>) -> Vec<&mut [f64]> {
    lens.map(|len| values.split_off_mut(..len).expect("the lengths fit")).collect()
}
