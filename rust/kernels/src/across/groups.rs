//! Filtering, merging and medians by groups of rows.

use rayon::prelude::*;

use super::pooled::{self, Peak};
use super::{assemble, axes, pick};
use crate::chain::Spectra;
use crate::error::require;
use crate::stats::{first_not_finite, first_where, median};
use crate::steps::resample::interpolate_covered;
use crate::{Error, Result, Stop};

/// The rows of each group, given each row's group. Groups are numbered from 0 without gaps.
fn members(groups: &[usize], spectra: &Spectra) -> Result<Vec<Vec<usize>>> {
    const WRONG: &str = "each row needs a group, and each group a row";
    let count = groups.iter().max().map_or(0, |last| last.saturating_add(1));
    require!(groups.len() == spectra.y.len() && count <= groups.len(), "{WRONG}");
    let mut members = vec![Vec::new(); count];
    groups.iter().enumerate().for_each(|(row, &group)| members[group].push(row));
    require!(members.iter().all(|rows| !rows.is_empty()), "{WRONG}");
    Ok(members)
}

/// Keeps the peaks at positions that enough rows of their group share; with `merge`, of any group.
pub fn filter(
    peaks: &Spectra,
    groups: &[usize],
    (min_frequency, min_count): (f64, f64),
    merge: bool,
    stop: &Stop,
) -> Result<Spectra> {
    let x = axes(peaks)?;
    let needed = |rows: &Vec<usize>| (min_frequency * rows.len() as f64).max(min_count);
    let needed: Vec<f64> = members(groups, peaks)?.iter().map(needed).collect();
    let mut counts = vec![0.0; needed.len()];
    let mut kept = vec![Vec::new(); x.len()];
    for position in pooled::positions(&pooled::all(peaks, stop)?) {
        stop.check()?;
        pooled::rows_at(position).for_each(|row| counts[groups[row]] += 1.0);
        let passes = |peak: &Peak| counts[groups[peak.row()]] >= needed[groups[peak.row()]];
        let keep_all = merge && position.iter().any(passes);
        for peak in position.iter().filter(|peak| keep_all || passes(peak)) {
            kept[peak.row()].push(peak.index());
        }
        position.iter().for_each(|peak| counts[groups[peak.row()]] = 0.0);
    }
    let row = |(row, mut kept): (usize, Vec<usize>)| {
        kept.sort_unstable();
        pick(peaks, row, &x[row], &kept)
    };
    Ok(assemble(kept.into_par_iter().enumerate().map(row).collect(), peaks))
}

type Method = fn(&[f64], &mut Vec<f64>) -> f64;

fn method(name: &str) -> Result<Method> {
    Ok(match name {
        "mean" => |values, _| values.iter().sum::<f64>() / values.len() as f64,
        "median" => |values, scratch| median(values, scratch),
        "sum" => |values, _| values.iter().sum(),
        _ => return Err(Error::Parameter(format!("no method {name:?}"))),
    })
}

/// One row for each group, made by `combine` from the group's rows.
fn each_group(
    spectra: &Spectra,
    groups: &[usize],
    combine: impl Fn(&[usize]) -> Result<[Vec<f64>; 3]> + Sync,
) -> Result<Spectra> {
    let members = members(groups, spectra)?;
    let rows = members.par_iter().map(|rows| combine(rows)).collect::<Result<Vec<_>>>()?;
    let is_finite = rows.iter().all(|[_, y, _]| first_not_finite(y).is_none());
    require!(is_finite, "the intensities are too large to combine; rescale them");
    Ok(assemble(rows, spectra))
}

/// A peak wherever a row of the group has one, combined from those that do.
pub fn merge(peaks: &Spectra, groups: &[usize], name: &str, stop: &Stop) -> Result<Spectra> {
    let method = method(name)?;
    each_group(peaks, groups, |rows| {
        let [mut x, mut y, mut snr] = <[Vec<f64>; 3]>::default();
        let (mut values, mut scratch) = (Vec::new(), Vec::new());
        for position in pooled::positions(&pooled::of_rows(peaks, rows, stop)?) {
            x.push(position[0].x);
            for (merged, column) in [&mut y, &mut snr]
                .into_iter()
                .zip([Some(&peaks.y), peaks.snr.as_ref()].into_iter().flatten())
            {
                values.clear();
                values.extend(position.iter().map(|peak| column[peak.row()][peak.index()]));
                merged.push(method(&values, &mut scratch));
            }
        }
        Ok([x, y, snr])
    })
}

/// The median at every x that any of some peak lists has, where a list with no peak counts as 0.
fn median_of_peaks(peaks: &Spectra, rows: &[usize], stop: &Stop) -> Result<[Vec<f64>; 3]> {
    let [mut x, mut y, mut values, mut scratch] = <[Vec<f64>; 4]>::default();
    for position in pooled::positions(&pooled::of_rows(peaks, rows, stop)?) {
        values.clear();
        for tied in position.chunk_by(|a, b| a.row() == b.row()) {
            values.push(tied.iter().map(|peak| peaks.y[peak.row()][peak.index()]).sum());
        }
        x.push(position[0].x);
        y.push(if 2 * values.len() < rows.len() {
            0.0
        } else {
            values.resize(rows.len(), 0.0);
            median(&values, &mut scratch)
        });
    }
    Ok([x, y, Vec::new()])
}

/// Each group of profiles on the x of its first, as the median of those that reach each point.
/// Spectra that are 0 throughout take no part, unless the group has no other.
pub fn medians(
    spectra: &Spectra,
    groups: &[usize],
    is_peak_list: &[bool],
    stop: &Stop,
) -> Result<Spectra> {
    let (x, y) = (axes(spectra)?, &spectra.y);
    each_group(spectra, groups, |rows| {
        let has_signal = |&row: &usize| first_where(&y[row], |y| y != 0.0).is_some();
        let mut used: Vec<usize> = rows.iter().copied().filter(has_signal).collect();
        if used.is_empty() {
            used.push(rows[0]);
        }
        if is_peak_list.get(used[0]) == Some(&true) {
            return median_of_peaks(spectra, &used, stop);
        }
        let grid = &*x[used[0]];
        let on_grid: Vec<bool> = used.iter().map(|&row| *x[row] == *grid).collect();
        // A stretch of the grid at a time, so that a large group needs no second copy of itself.
        let stretch = ((1 << 16) / used.len()).max(16);
        let mut result = vec![0.0; grid.len()];
        result.par_chunks_mut(stretch).enumerate().try_for_each(|(number, result)| {
            let points = number * stretch..number * stretch + result.len();
            let mut table = vec![0.0; used.len() * result.len()];
            let mut covered = Vec::new();
            for ((&row, &on_grid), values) in
                used.iter().zip(&on_grid).zip(table.chunks_mut(result.len()))
            {
                covered.push(if on_grid {
                    values.copy_from_slice(&y[row][points.clone()]);
                    0..values.len()
                } else {
                    interpolate_covered(&x[row], &y[row], &grid[points.clone()], values)
                });
            }
            let (mut values, mut scratch) = (Vec::new(), Vec::new());
            for (i, result) in result.iter_mut().enumerate() {
                let rows = table.chunks(points.len()).zip(&covered);
                values.clear();
                values.extend(
                    rows.filter(|(_, covered)| covered.contains(&i)).map(|(row, _)| row[i]),
                );
                *result = median(&values, &mut scratch);
            }
            stop.check()
        })?;
        Ok([grid.to_vec(), result, Vec::new()])
    })
}
