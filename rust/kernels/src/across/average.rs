//! The mean or the sum of each group of spectra, gathered a few rows at a time.
//!
//! Every point is summed in the order of the rows, so the result does not depend on how they came.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::axes;
use crate::chain::Spectra;
use crate::error::require;
use crate::stats::{first_not_finite, first_where};
use crate::steps::resample::interpolate_covered;
use crate::{Ragged, Result, Stop};

#[derive(Default)]
pub struct Totals(Vec<Total>);

impl Totals {
    /// Adds each row to its group. `is_peak_list` is the same for all the rows of a group.
    pub fn add(
        &mut self,
        spectra: &Spectra,
        groups: &[usize],
        is_peak_list: &[bool],
        stop: &Stop,
    ) -> Result {
        let (x, y) = (axes(spectra)?, &spectra.y);
        require!(
            groups.len() == y.len() && is_peak_list.len() == y.len(),
            "each row needs a group"
        );
        let mut members: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        groups
            .iter()
            .enumerate()
            .for_each(|(row, &group)| members.entry(group).or_default().push(row));
        let count = members.last_key_value().map_or(0, |(last, _)| last + 1);
        self.0.resize_with(count.max(self.0.len()), Total::default);
        self.0.par_iter_mut().enumerate().try_for_each(|(group, total)| {
            for &row in members.get(&group).into_iter().flatten() {
                stop.check()?;
                total.add(&x[row], &y[row], is_peak_list[row]);
            }
            total.merge_waiting();
            Ok(())
        })
    }

    /// The most points that any group of peak lists has gathered.
    pub fn most_peaks(&self) -> usize {
        let lists = self.0.iter().filter(|total| total.is_peak_list);
        lists.map(|total| total.x.len()).max().unwrap_or(0)
    }

    /// A row for each group. It has no points if the group was given no spectrum.
    pub fn finish(self, mean: bool) -> Result<Spectra> {
        let (mut x, mut y) = (Vec::new(), Vec::new());
        for mut total in self.0 {
            if mean && total.spectra > 0 {
                for (i, sum) in total.sums.iter_mut().enumerate() {
                    *sum /= (total.spectra - total.missed.get(i).unwrap_or(&0)) as f64;
                }
            }
            let is_finite = first_not_finite(&total.sums).is_none();
            require!(is_finite, "the intensities are too large to combine; rescale them");
            x.push(total.x.into());
            y.push(total.sums.into());
        }
        Ok(Spectra { x: Some(Ragged(x)), y: Ragged(y), snr: None })
    }
}

/// Profiles are summed on the x of the first, and peak lists on every x that any of them has.
#[derive(Default)]
struct Total {
    x: Vec<f64>,
    sums: Vec<f64>,
    /// How many spectra were added. Those that are 0 throughout take no part.
    spectra: usize,
    /// How many profiles did not reach each point. It is empty while all have had the same x.
    missed: Vec<usize>,
    is_peak_list: bool,
    /// Peaks that are yet to be sorted in.
    waiting: Vec<(f64, f64)>,
}

impl Total {
    fn add(&mut self, x: &[f64], y: &[f64], is_peak_list: bool) {
        if first_where(y, |y| y != 0.0).is_none() {
            if self.spectra == 0 && self.x.is_empty() {
                (self.x, self.sums) = (x.to_vec(), y.to_vec());
            }
            return;
        }
        if self.spectra == 0 {
            // Adding to −0 changes no value, not even the sign of a zero.
            self.x = if is_peak_list { Vec::new() } else { x.to_vec() };
            (self.sums, self.is_peak_list) = (vec![-0.0; self.x.len()], is_peak_list);
        }
        self.spectra += 1;
        if self.waiting.is_empty() && *x == *self.x {
            self.sums.iter_mut().zip(y).for_each(|(sum, y)| *sum += y);
        } else if self.is_peak_list {
            self.waiting.extend(x.iter().copied().zip(y.iter().copied()));
            if self.spectra == 1 {
                self.merge_waiting(); // Lists that all share this x then need no sorting.
            }
        } else {
            let mut values = vec![0.0; self.x.len()];
            let covered = interpolate_covered(x, y, &self.x, &mut values);
            self.missed.resize(values.len(), 0);
            (0..covered.start).chain(covered.end..values.len()).for_each(|i| self.missed[i] += 1);
            covered.for_each(|i| self.sums[i] += values[i]);
        }
    }

    fn merge_waiting(&mut self) {
        if self.waiting.is_empty() {
            return;
        }
        let mut peaks: Vec<_> = self.x.drain(..).zip(self.sums.drain(..)).collect();
        peaks.extend(std::mem::take(&mut self.waiting));
        // The sort is stable, and so keeps the order of the rows. Adding 0 makes −0 equal to 0.
        peaks.sort_by(|a, b| (a.0 + 0.0).total_cmp(&(b.0 + 0.0)));
        for position in peaks.chunk_by(|a, b| a.0 == b.0) {
            self.x.push(position[0].0);
            self.sums.push(position.iter().map(|peak| peak.1).sum());
        }
    }
}
