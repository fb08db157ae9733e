//! A check that the plan puts before a step with a window: are the points really neighbours?
//!
//! It compares each step in x with the next, so a nonlinear axis passes. So do an axis that was
//! rounded, whose steps differ by a factor of 2 at most, and the few seams of glued ranges.

use crate::catalogue::register;
use crate::error::show;
use crate::stats::sum_over;
use crate::{Effect, Kernel, Result, Scratch, Spectrum};

register!("check_neighbours", |_| CheckNeighbours);

/// Two steps in a row make a jump if one is this many times the other.
const JUMP: f64 = 2.25;
/// A step is a gap if it is this many times those on both sides, which no seam was seen to be.
const GAP: f64 = 10.0;
/// Where points were cut out, one that is missing doubles the step.
const GAP_AFTER_A_CUT: f64 = 1.5;

pub struct CheckNeighbours;

/// Tied points are no jump: they come of rounding.
#[inline(always)]
fn differ(a: f64, b: f64, ratio: f64) -> bool {
    ((a > ratio * b) & (b > 0.0)) | ((b > ratio * a) & (a > 0.0))
}

fn has_jump(x: &[f64], ratio: f64) -> bool {
    let n = x.len() - 2;
    let jump = move |[a, b, c]: [f64; 3]| {
        if differ((b - a).abs(), (c - b).abs(), ratio) { 1.0 } else { 0.0 }
    };
    sum_over([&x[..n], &x[1..=n], &x[2..]], jump) > 0.0
}

/// The warning, if any. Steps for which `is_harmless` holds do not count.
fn doubt(x: &[f64], was_cut: bool, is_harmless: impl Fn(usize) -> bool) -> Option<String> {
    let steps = x.len() - 1;
    let step = |i: usize| (x[i + 1] - x[i]).abs();
    let is_jump = |&i: &usize| {
        differ(step(i - 1), step(i), JUMP) && !is_harmless(i - usize::from(step(i - 1) > step(i)))
    };
    let jumps = (1..steps).filter(is_jump).count();
    if !was_cut && ((jumps >= 12 && 100 * jumps > steps) || (jumps >= 3 && 4 * jumps > steps)) {
        return Some(format!(
            "the spacing of x jumps at {jumps} of its {} points, as in a peak list or an export \
             that leaves out the zeros, but this step takes the points for neighbours; give it \
             whole profile spectra, or leave it out and use bin",
            x.len()
        ));
    }
    let ratio = if was_cut { GAP_AFTER_A_CUT } else { GAP };
    let is_gap = |&i: &usize| {
        let beside = [i.wrapping_sub(1), i + 1].into_iter().filter(|&j| j < steps).map(step);
        // The lesser side counts after a cut, which may have left one point between two gaps.
        let usual = beside.reduce(if was_cut { f64::min } else { f64::max }).unwrap_or(0.0);
        usual > 0.0 && step(i) > ratio * usual && !is_harmless(i)
    };
    let widest = (0..steps).filter(is_gap).max_by(|&a, &b| step(a).total_cmp(&step(b)))?;
    Some(format!(
        "the window reaches across a gap in x, from {} to {}, and mixes the two sides; \
         put this step before keep or drop, or apply it to each range by itself",
        show(x[widest]),
        show(x[widest + 1])
    ))
}

impl Kernel for CheckNeighbours {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let (x, y, was_cut) = (&*spectrum.x, &*spectrum.y, spectrum.was_cut);
        // The plan itself warns of spectra that are known to be peak lists.
        if spectrum.is_peak_list {
            spectrum.x_is_in_doubt = true;
        } else if !spectrum.x_was_checked()
            && x.len() >= 3
            && has_jump(x, if was_cut { GAP_AFTER_A_CUT } else { JUMP })
            && doubt(x, was_cut, |_| false).is_some()
        {
            // High-resolution profiles leave out long runs of zeros, but keep one at each end.
            spectrum.warning = doubt(x, was_cut, |i| !was_cut && y[i] == 0.0 && y[i + 1] == 0.0);
            spectrum.x_is_in_doubt = true;
        }
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Nothing
    }
}
