//! What the routines on peak lists share.

use crate::Result;
use crate::error::{refuse, require, show};

pub(crate) fn check_tolerance(tolerance: f64) -> Result<f64> {
    require!(
        tolerance > 0.0 && tolerance < 1.0,
        "tolerance is a share of x above 0 and below 1, as in 5e-6 for 5 ppm, not {}",
        show(tolerance)
    );
    Ok(tolerance)
}

/// Whether `x` is within a relative `tolerance` of `target`.
pub(crate) fn is_near(x: f64, target: f64, tolerance: f64) -> bool {
    x == target || ((x - target) / target).abs() <= tolerance
}

/// The point of a monotonic `x` nearest to `target`; of two as near, the one at the higher x.
pub(crate) fn nearest(x: &[f64], target: f64) -> Option<usize> {
    let last = x.len().checked_sub(1)?;
    let (below, above) = if x[0] <= x[last] {
        let i = x.partition_point(|&v| v <= target);
        (i.saturating_sub(1), i.min(last))
    } else {
        let i = x.partition_point(|&v| v > target);
        (i.min(last), i.saturating_sub(1))
    };
    Some(if (x[below] - target).abs() < (x[above] - target).abs() { below } else { above })
}

/// Whether over one step in a thousand is shorter than the step below it, as where points were
/// dropped. It must be shorter by a quarter, or rounded and Raman axes would all be irregular.
pub(crate) fn is_irregular(x: &[f64]) -> bool {
    let rising = x.first() <= x.last();
    let shrinks = |three: &&[f64]| {
        let (first, second) = ((three[1] - three[0]).abs(), (three[2] - three[1]).abs());
        if rising { second < 0.75 * first } else { first < 0.75 * second }
    };
    1000 * x.windows(3).filter(shrinks).count() > x.len().saturating_sub(2)
}

/// Centroided data comes without snr and is welcome, but its x is never long and regular.
pub fn refuse_profile(x: &[f64], has_snr: bool) -> Result {
    if !has_snr && x.len() >= 100 && !is_irregular(x) {
        refuse!("it is a profile spectrum, not a peak list; apply the step peaks first");
    }
    Ok(())
}
