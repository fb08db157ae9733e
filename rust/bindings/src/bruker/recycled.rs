//! Buffers that are used again. A long run asks for the same few megabytes over and over, and
//! faulting in and zeroing them each time costs more than reading the files does.

use std::sync::{Arc, Mutex};

use specprep_kernels::{Result, Row, memory};

const MOST_SPARES: usize = 6;
const LARGEST_SPARE: usize = 1 << 20;

/// Only ever tried, never waited for: a forked child may find it held for good.
static SPARES: Mutex<Vec<Vec<f64>>> = Mutex::new(Vec::new());

pub struct Recycled(Vec<f64>);

impl Recycled {
    /// At least `len` values, left over from earlier use.
    pub fn new(len: usize) -> Result<Self> {
        let spare = SPARES.try_lock().ok().and_then(|mut spares| {
            let fits = |spare: &Vec<f64>| (len..=len + len / 8).contains(&spare.len());
            spares.iter().rposition(fits).map(|at| spares.remove(at))
        });
        // With a little room, since the next spectra may be a few points longer.
        spare.map_or_else(|| memory::zeros(len + len / 64), Ok).map(Self)
    }

    pub fn values(&mut self) -> &mut [f64] {
        &mut self.0
    }

    pub fn into_row(self) -> Row {
        Row::whole(Arc::new(self))
    }
}

impl AsRef<[f64]> for Recycled {
    fn as_ref(&self) -> &[f64] {
        &self.0
    }
}

impl Drop for Recycled {
    fn drop(&mut self) {
        if self.0.len() <= LARGEST_SPARE
            && let Ok(mut spares) = SPARES.try_lock()
        {
            if spares.len() == MOST_SPARES {
                spares.remove(0);
            }
            spares.push(std::mem::take(&mut self.0));
        }
    }
}
