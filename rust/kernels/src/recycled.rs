//! Buffers that are used again. A long run asks for the same few megabytes over and over, and
//! faulting in and zeroing them each time costs more than a cheap step does.

use std::ops::{Deref, DerefMut, RangeInclusive};
use std::sync::{Arc, Mutex};

use crate::{Result, Row, memory};

/// Values in all spares together.
const MOST_SPARE: usize = 4 << 20;
/// The allocator keeps smaller ones itself, and larger ones would hold too much.
const SPARE_LENS: RangeInclusive<usize> = 1 << 15..=5 << 18;

/// Only ever tried, never waited for: a forked child may find it held for good.
static SPARES: Mutex<Vec<Vec<f64>>> = Mutex::new(Vec::new());

pub struct Recycled {
    values: Vec<f64>,
    len: usize,
}

impl Recycled {
    /// `len` values, left over from earlier use.
    pub fn new(len: usize) -> Result<Self> {
        if !SPARE_LENS.contains(&len) {
            return Ok(Self { values: memory::zeros(len)?, len });
        }
        let spare = SPARES.try_lock().ok().and_then(|mut spares| {
            let fitting =
                (0..spares.len()).filter(|&at| (len..=2 * len).contains(&spares[at].len()));
            fitting.rev().min_by_key(|&at| spares[at].len()).map(|at| spares.remove(at))
        });
        // With a little room, since the next spectra may be a few points longer.
        let values = spare.map_or_else(|| memory::zeros(len + len / 64), Ok)?;
        Ok(Self { values, len })
    }
}

impl From<Recycled> for Row {
    fn from(values: Recycled) -> Self {
        Self::whole(Arc::new(values))
    }
}

impl Deref for Recycled {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.values[..self.len]
    }
}

impl DerefMut for Recycled {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[..self.len]
    }
}

impl AsRef<[f64]> for Recycled {
    fn as_ref(&self) -> &[f64] {
        self
    }
}

impl Drop for Recycled {
    fn drop(&mut self) {
        if SPARE_LENS.contains(&self.len)
            && let Ok(mut spares) = SPARES.try_lock()
        {
            spares.push(std::mem::take(&mut self.values));
            while spares.iter().map(Vec::len).sum::<usize>() > MOST_SPARE {
                spares.remove(0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One test, since all share the spares. Other tests' buffers are too short to be kept.
    #[test]
    fn spares_are_reused_when_they_fit_and_never_exceed_their_limit() {
        let len = *SPARE_LENS.start() * 8;
        let mut first = Recycled::new(len).unwrap();
        first.fill(7.0);
        let held = Recycled::new(len).unwrap();
        assert!(held.iter().all(|&v| v == 0.0), "a buffer in use was handed out");
        drop(first);

        let too_short = Recycled::new(len / 3).unwrap();
        assert!(too_short.iter().all(|&v| v == 0.0), "a spare of over twice the size was taken");
        let again = Recycled::new(len - 5).unwrap();
        assert_eq!((again.len(), again[0]), (len - 5, 7.0));

        let many: Vec<_> = (0..8).map(|_| Recycled::new(*SPARE_LENS.end()).unwrap()).collect();
        drop(many);
        let spare: usize = SPARES.lock().unwrap().iter().map(Vec::len).sum();
        assert!((MOST_SPARE / 2..=MOST_SPARE).contains(&spare));
    }
}
