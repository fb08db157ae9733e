//! Statistics of each point across spectra, from which steps learn.

use rayon::prelude::*;

use crate::chain::Spectra;
use crate::error::require;
use crate::stats::{ROUNDING, mean_and_sd, median, quantile};
use crate::{Error, Ragged, Result, Stop, TrainingAxis};

/// The spectra that are not on the axis of spectrum `model`.
pub fn off_axis(spectra: &Spectra, model: usize) -> Result<Vec<usize>> {
    let x = |row: usize| spectra.x.as_ref().map(|x| &*x[row]);
    let axis = TrainingAxis::new(spectra.y[model].len(), x(model).map(<[f64]>::to_vec))?;
    let is_off = |&row: &usize| {
        let is_same = x(row).zip(x(model)).is_some_and(|(a, b)| std::ptr::eq(a, b));
        let x = x(row).filter(|_| !is_same).unwrap_or_default();
        axis.check_points(spectra.y[row].len(), x).is_err()
    };
    Ok((0..spectra.y.len()).filter(is_off).collect())
}

type Statistic = fn(&mut [f64], &mut Vec<f64>) -> f64;

fn named(name: &str) -> Option<Statistic> {
    Some(match name {
        "mean" => |column, _| mean_and_sd(column).0,
        "sd" => |column, _| mean_and_sd(column).1,
        "pareto" => |column, _| mean_and_sd(column).1.sqrt(),
        "median" => |column, scratch| median(column, scratch),
        "iqr" => |column, _| spread(column, 0.25),
        "range" => |column, _| spread(column, 0.0),
        _ => return None,
    })
}

fn spread(column: &mut [f64], tail: f64) -> f64 {
    let (low, high) = (quantile(column, tail), quantile(column, 1.0 - tail));
    if high - low <= ROUNDING * high.abs() { 0.0 } else { high - low }
}

/// One value for each column of `rows`, which must be of one length. Runs on the current pool.
pub fn statistic(rows: &Ragged, name: &str, stop: &Stop) -> Result<Vec<f64>> {
    // One cache line of each row is read at a time.
    const BLOCK: usize = 8;
    let statistic = named(name).ok_or(Error::Parameter(format!("no statistic {name:?}")))?;
    require!(!rows.is_empty(), "there are no spectra to learn from");
    let (count, len) = (rows.len(), rows[0].len());
    require!(rows.iter().all(|row| row.len() == len), "the spectra differ in length");

    let mut result = vec![0.0; len];
    result.par_chunks_mut(BLOCK).enumerate().try_for_each_init(
        || (vec![0.0; BLOCK * count], Vec::new()),
        |(columns, scratch), (block, result)| {
            for (r, row) in rows.iter().enumerate() {
                for (c, &value) in row[block * BLOCK..][..result.len()].iter().enumerate() {
                    columns[c * count + r] = value;
                }
            }
            for (value, column) in result.iter_mut().zip(columns.chunks_mut(count)) {
                *value = statistic(column, scratch);
            }
            stop.check()
        },
    )?;
    require!(
        result.iter().all(|value| value.is_finite()),
        "the {name} of the training data overflows; rescale the intensities"
    );
    Ok(result)
}
