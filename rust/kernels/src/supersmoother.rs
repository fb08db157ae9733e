//! Friedman's super smoother (1984, A variable span smoother, Stanford LCS report 5).
//!
//! Running lines are fitted at three spans. Each point takes the span whose leave-one-out errors
//! are smallest around it; the choices are smoothed, and so is the blend of fits that they select.

use crate::{Result, Stop};

/// The paper's tweeter, midrange and woofer, as shares of the points. In single precision, they
/// bring the result a thousand times closer to R's.
const SPANS: [f64; 3] = [0.05_f32 as f64, 0.2_f32 as f64, 0.5];

/// `x` is monotonic.
pub(crate) fn smooth(x: &[f64], y: &[f64], result: &mut [f64], stop: &Stop) -> Result {
    let [tweeter, midrange, woofer] = SPANS;
    let n = x.len();
    let (lines, y) = (Lines::on(x), &ties_sorted(x, y));
    let mut fits = SPANS.map(|_| vec![0.0; n]);
    let (mut errors, mut least, mut best) = (vec![0.0; n], vec![f64::INFINITY; n], vec![0.0; n]);
    for (span, fit) in SPANS.into_iter().zip(&mut fits) {
        stop.check()?;
        lines.fit(y, span, fit, |i, fitted, leverage| {
            let before = errors[i.saturating_sub(1)];
            errors[i] =
                if leverage < 1.0 { (y[i] - fitted).abs() / (1.0 - leverage) } else { before };
        });
        lines.fit(&errors, midrange, result, |_, _, _| ());
        for ((&error, least), best) in result.iter().zip(&mut least).zip(&mut best) {
            if error < *least {
                (*least, *best) = (error, span);
            }
        }
    }
    let mut blend = errors;
    lines.fit(&best, midrange, &mut blend, |_, _, _| ());
    for (i, value) in blend.iter_mut().enumerate() {
        let span = value.clamp(tweeter, woofer);
        let other = if span < midrange { 0 } else { 2 };
        let share = (span - midrange) / (SPANS[other] - midrange);
        *value = (1.0 - share) * fits[1][i] + share * fits[other][i];
    }
    lines.fit(&blend, tweeter, result, |_, _, _| ());
    Ok(())
}

/// Points at one x go in order of y, so that their order in the data does not matter.
fn ties_sorted(x: &[f64], y: &[f64]) -> Vec<f64> {
    let mut y = y.to_vec();
    let sign = if x.first() <= x.last() { 1.0 } else { -1.0 };
    each_tie(x, &mut y, |tied| tied.sort_unstable_by(|a, b| (sign * a).total_cmp(&(sign * b))));
    y
}

fn each_tie(x: &[f64], mut values: &mut [f64], change: impl Fn(&mut [f64])) {
    for tie in x.chunk_by(|a, b| a == b) {
        if let Some(tied @ [_, _, ..]) = values.split_off_mut(..tie.len()) {
            change(tied);
        }
    }
}

/// Least-squares lines through a window that slides, but does not shrink, to the ends.
struct Lines<'a> {
    x: &'a [f64],
    /// A window whose x has a smaller sum of squares gets no slope.
    least_spread: f64,
    has_ties: bool,
}

impl<'a> Lines<'a> {
    fn on(x: &'a [f64]) -> Self {
        let n = x.len();
        let quartiles = x[3 * n / 4] - x[n / 4];
        let scale = if quartiles == 0.0 { x[n - 1] - x[0] } else { quartiles };
        let has_ties = x.windows(2).any(|pair| pair[0] == pair[1]);
        Self { x, least_spread: (1e-7 * scale).powi(2), has_ties }
    }

    /// Tells `each` every point's number, fitted value and leverage.
    fn fit(&self, y: &[f64], span: f64, fit: &mut [f64], mut each: impl FnMut(usize, f64, f64)) {
        let (x, n) = (self.x, y.len());
        let half = ((0.5 * span * n as f64 + 0.5) as usize).max(2);
        let count = n.min(2 * half + 1);
        let share = 1.0 / count as f64;
        let mean =
            |v: &[f64]| v[0] + v[..count].iter().map(|each| each - v[0]).sum::<f64>() * share;
        let (mut mean_x, mut mean_y) = (mean(x), mean(y));
        let (mut xx, mut xy) = (0.0, 0.0);
        for (x, y) in x.iter().zip(&y[..count]) {
            xx += (x - mean_x) * (x - mean_x);
            xy += (x - mean_x) * (y - mean_y);
        }
        for i in 0..n {
            if i > half && i + half < n {
                let (old, new) = (i - half - 1, i + half);
                let (leaving, entering) = (x[old] - mean_x, x[new] - mean_x);
                mean_x += (x[new] - x[old]) * share;
                mean_y += (y[new] - y[old]) * share;
                xx += entering * (x[new] - mean_x) - leaving * (x[old] - mean_x);
                xy += entering * (y[new] - mean_y) - leaving * (y[old] - mean_y);
            }
            let lever = if xx > self.least_spread { (x[i] - mean_x) / xx } else { 0.0 };
            fit[i] = mean_y + lever * xy;
            each(i, fit[i], share + lever * (x[i] - mean_x));
        }
        if self.has_ties {
            each_tie(x, fit, |tied| tied.fill(tied.iter().sum::<f64>() / tied.len() as f64));
        }
    }
}
