//! The peaks of many lists in one order of x.

use std::cmp::Ordering;

use super::axes;
use crate::chain::Spectra;
use crate::error::require;
use crate::{Error, Result, Stop};

#[derive(Clone, Copy)]
pub(super) struct Peak {
    pub x: f64,
    row: u32,
    index: u32,
}

impl Peak {
    pub fn row(&self) -> usize {
        self.row as usize
    }

    /// Its place in its own list.
    pub fn index(&self) -> usize {
        self.index as usize
    }
}

pub(super) fn all(peaks: &Spectra, stop: &Stop) -> Result<Vec<Peak>> {
    of_rows(peaks, &Vec::from_iter(0..peaks.y.len()), stop)
}

/// Peaks at one x are in the order of their rows.
pub(super) fn of_rows(peaks: &Spectra, rows: &[usize], stop: &Stop) -> Result<Vec<Peak>> {
    let x = axes(peaks)?;
    let count = rows.iter().map(|&row| x[row].len()).sum();
    require!(x.len().max(count) <= u32::MAX as usize, "there are over 4 billion peaks; use fewer");
    let mut pooled = Vec::new();
    pooled.try_reserve_exact(count).map_err(|_| Error::Memory(count))?;
    for &row in rows {
        // Adding 0 turns −0 into 0, so that equal values sort together.
        let peak = |(&x, index)| Peak { x: x + 0.0, row: row as u32, index };
        pooled.extend(x[row].iter().zip(0..).map(peak));
    }
    sort(&mut pooled, stop)?;
    Ok(pooled)
}

fn order(a: &Peak, b: &Peak) -> Ordering {
    let key = |peak: &Peak| {
        let bits = peak.x.to_bits();
        let rank = if peak.x < 0.0 { !bits } else { bits | 1 << 63 };
        u128::from(rank) << 64 | u128::from(peak.row) << 32 | u128::from(peak.index)
    };
    key(a).cmp(&key(b))
}

/// Split by hand, since rayon's sort could not be interrupted.
fn sort(peaks: &mut [Peak], stop: &Stop) -> Result {
    stop.check()?;
    if peaks.len() <= 1 << 20 {
        peaks.sort_unstable_by(order);
        return Ok(());
    }
    let (low, _, high) = peaks.select_nth_unstable_by(peaks.len() / 2, order);
    let (low, high) = rayon::join(|| sort(low, stop), || sort(high, stop));
    low.and(high)
}

/// The runs of peaks that share one x.
pub(super) fn positions(pooled: &[Peak]) -> impl Iterator<Item = &[Peak]> {
    pooled.chunk_by(|a, b| a.x == b.x)
}

/// The rows that have a peak at one position, each once.
pub(super) fn rows_at(position: &[Peak]) -> impl Iterator<Item = usize> {
    position.chunk_by(|a, b| a.row == b.row).map(|same| same[0].row())
}
