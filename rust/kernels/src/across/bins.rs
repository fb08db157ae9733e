//! Giving the peaks that belong together one x.

use std::ops::Range;

use rayon::prelude::*;

use super::gaps::{Part, split};
use super::pooled::{self, Peak};
use super::{assemble, axes, pick};
use crate::chain::Spectra;
use crate::peak_lists::{check_tolerance, is_near};
use crate::{Error, Result, Stop};

/// Bins whose peaks are all near their mean and, if `strict`, all from different rows.
fn around_means(
    peaks: &[Peak],
    rows: usize,
    strict: bool,
    tolerance: f64,
) -> impl Iterator<Item = Range<usize>> {
    struct Summary {
        /// Σ (x − the part's first x), which keeps its digits in a part of any size.
        excess: f64,
        /// The last peak, in or before the part, that another of its row follows in the part.
        repeated: Option<usize>,
    }
    let mut latest = vec![None; rows];
    let x = |i: usize| peaks[i].x;
    split(
        peaks.len(),
        x,
        move |i| Summary { excess: 0.0, repeated: latest[peaks[i].row()].replace(i) },
        move |left, right| {
            let lift = right.range.len() as f64 * (x(right.range.start) - x(left.range.start));
            let (left, right) = (&left.summary, &right.summary);
            let repeated = left.repeated.max(right.repeated);
            Summary { excess: left.excess + right.excess + lift, repeated }
        },
        move |Part { range, summary }| {
            let (low, high) = (x(range.start), x(range.end - 1));
            let mean = low + summary.excess / range.len() as f64;
            let has_repeats = summary.repeated >= Some(range.start);
            !(strict && has_repeats)
                && is_near(low, mean, tolerance)
                && is_near(high, mean, tolerance)
        },
    )
}

/// Bins that hold one anchor, and only peaks near it; each with that anchor's x.
fn around_anchors(
    len: usize,
    x: impl Fn(usize) -> f64 + Copy,
    is_anchor: impl Fn(usize) -> bool + Copy,
    tolerance: f64,
) -> impl Iterator<Item = (Range<usize>, f64)> {
    // The summary is the number of anchors, and the last of them.
    let bins = split(
        len,
        x,
        move |i| if is_anchor(i) { (1, i) } else { (0_usize, 0) },
        |left, right| (left.summary.0 + right.summary.0, left.summary.1.max(right.summary.1)),
        move |&Part { ref range, summary: (anchors, anchor) }| {
            let near = |i| is_near(x(i), x(anchor), tolerance);
            anchors == 1 && near(range.start) && near(range.end - 1)
        },
    );
    bins.filter_map(move |bin| Some((bin.clone(), x(bin.into_iter().find(|&i| is_anchor(i))?))))
}

/// Equal values have exactly that mean.
fn mean(peaks: &[Peak]) -> f64 {
    let origin = peaks[0].x;
    origin + peaks.iter().map(|peak| peak.x - origin).sum::<f64>() / peaks.len() as f64
}

/// Each row's first highest peak in a bin.
fn highest(bin: &[Peak], peaks: &Spectra) -> Vec<Peak> {
    let mut by_row = bin.to_vec();
    by_row.sort_by_key(Peak::row);
    let y = |peak: Peak| peaks.y[peak.row()][peak.index()];
    let best = |own: &[Peak]| own.iter().fold(own[0], |a, &b| if y(b) > y(a) { b } else { a });
    by_row.chunk_by(|a, b| a.row() == b.row()).map(best).collect()
}

/// The peak lists with their binned x. A peak that passes a neighbour changes places with it.
pub fn bin(peaks: &Spectra, method: &str, tolerance: f64, stop: &Stop) -> Result<Spectra> {
    let (x, tolerance) = (axes(peaks)?, check_tolerance(tolerance)?);
    let pooled = pooled::all(peaks, stop)?;
    let mut moved: Vec<Vec<f64>> = x.iter().map(|x| x.to_vec()).collect();
    let mut gather = |members: &[Peak], x: f64| {
        members.iter().for_each(|peak| moved[peak.row()][peak.index()] = x);
        stop.check()
    };
    match method {
        "strict" => around_means(&pooled, x.len(), true, tolerance)
            .try_for_each(|bin| gather(&pooled[bin.clone()], mean(&pooled[bin]))),
        "relaxed" => around_means(&pooled, x.len(), false, tolerance)
            .map(|bin| highest(&pooled[bin], peaks))
            .try_for_each(|members| gather(&members, mean(&members))),
        "reference" => {
            around_anchors(pooled.len(), |i| pooled[i].x, |i| pooled[i].row() == 0, tolerance)
                .try_for_each(|(bin, anchor)| gather(&highest(&pooled[bin], peaks), anchor))
        }
        _ => Err(Error::Parameter(format!("no method {method:?}"))),
    }?;
    drop(pooled);
    let in_order = |(row, moved): (usize, Vec<f64>)| {
        let sign = if x[row].first() <= x[row].last() { 1.0 } else { -1.0 };
        let mut order = Vec::from_iter(0..moved.len());
        order.sort_by(|&a, &b| (sign * moved[a]).total_cmp(&(sign * moved[b])));
        pick(peaks, row, &moved, &order)
    };
    Ok(assemble(moved.into_par_iter().enumerate().map(in_order).collect(), peaks))
}

/// The strict bins that enough rows have a peak in: their x, and the share of rows.
pub fn frequent(
    peaks: &Spectra,
    tolerance: f64,
    min_frequency: f64,
    stop: &Stop,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let (mut pooled, rows) = (pooled::all(peaks, stop)?, peaks.y.len() as f64);
    // A row that repeats an x would force a split between equal values, and count twice.
    pooled.dedup_by_key(|peak| (peak.x, peak.row()));
    let bins = around_means(&pooled, peaks.y.len(), true, check_tolerance(tolerance)?);
    let bins: Vec<_> = bins.map(|bin| (mean(&pooled[bin.clone()]), bin.len() as f64)).collect();
    // The first split is made even if every peak has the same x.
    let counts = bins
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| (same[0].0, same.iter().map(|bin| bin.1).sum()));
    let enough = counts.filter(|&(_, count): &(f64, f64)| count >= min_frequency * rows);
    Ok(enough.map(|(x, count)| (x, count / rows)).unzip())
}

/// [`limits`] for the peaks of all rows together.
pub fn learn_limits(
    peaks: &Spectra,
    reference: &[f64],
    tolerance: f64,
    stop: &Stop,
) -> Result<Vec<(f64, f64)>> {
    let pooled = pooled::all(peaks, stop)?;
    Ok(limits(reference, pooled.iter().map(|peak| peak.x), check_tolerance(tolerance)?))
}

/// For each reference mass, the stretch of x that holds those of `peaks` that are binned with it,
/// and no others. It is the whole tolerance, or ends halfway to a peak that was split off.
pub(crate) fn limits(
    reference: &[f64],
    peaks: impl Iterator<Item = f64>,
    tolerance: f64,
) -> Vec<(f64, f64)> {
    let mut all: Vec<_> = reference.iter().map(|&x| (x, true)).collect();
    all.extend(peaks.map(|x| (x, false)));
    // The stable sort merges these two ordered runs in one pass, and leaves a mass before its ties.
    all.sort_by(|a, b| (a.0 + 0.0).total_cmp(&(b.0 + 0.0)));
    // A repeat adds nothing, and limits could not express a split between equal values.
    all.dedup_by_key(|(x, _)| *x);
    let x = |i: usize| all[i].0;

    let mut limits: Vec<(f64, f64)> = Vec::new();
    let mut previous_top = f64::NEG_INFINITY;
    for (bin, mass) in around_anchors(all.len(), x, |i| all[i].1, tolerance) {
        let (bottom, top, reach) = (x(bin.start), x(bin.end - 1), tolerance * mass.abs());
        let mut low = (mass - reach).clamp(f64::MIN, bottom);
        let mut high = (mass + reach).clamp(top, f64::MAX);
        if let Some(below) = bin.start.checked_sub(1).map(x).filter(|&below| below >= low) {
            low = halfway(below, bottom).next_up();
        }
        if let Some(&(above, _)) = all.get(bin.end).filter(|above| above.0 <= high) {
            high = halfway(top, above);
        }
        if let Some((_, previous)) = limits.last_mut().filter(|previous| previous.1 >= low) {
            *previous = halfway(previous_top, bottom).clamp(low.next_down(), *previous);
            low = previous.next_up();
        }
        limits.push((low, high));
        previous_top = top;
    }
    limits
}

/// At least `low`, and less than `high`.
fn halfway(low: f64, high: f64) -> f64 {
    low.midpoint(high).min(high.next_down())
}
