//! Robust locally weighted regression (Cleveland 1979, JASA 74, 829), with R's default settings.
//!
//! Each point takes the value of a line fitted to its nearest two thirds of the points, under
//! tricube weights. Three more rounds weigh each point down by the bisquare of its residual.

use crate::stats::median;

const SPAN: f64 = 2.0 / 3.0;
const ROUNDS: usize = 3;
/// Points within this share of the range from the last fitted one are interpolated.
const SKIP: f64 = 0.01;

/// `x` rises strictly, and has two points at least.
pub(crate) fn smooth(x: &[f64], y: &[f64]) -> Vec<f64> {
    let n = x.len();
    let (mut fitted, mut trust, mut scratch) = (vec![0.0; n], vec![1.0; n], Vec::new());
    let largest = y.iter().fold(0.0, |largest: f64, y| largest.max(y.abs()));
    for round in 0..=ROUNDS {
        fit_all(x, y, &trust, &mut fitted);
        let residuals: Vec<f64> = y.iter().zip(&fitted).map(|(y, fit)| (y - fit).abs()).collect();
        let cutoff = 6.0 * median(&residuals, &mut scratch);
        // When most points lie on the curve, weights would follow nothing but rounding. R does not
        // notice when all do, as with five points, and then discards some at random.
        let rounding = (1e-7 * residuals.iter().sum::<f64>() / n as f64).max(1e-11 * largest);
        if round == ROUNDS || cutoff <= rounding {
            break;
        }
        for (trust, &residual) in trust.iter_mut().zip(&residuals) {
            *trust = taper(residual, cutoff, |u| (1.0 - u * u) * (1.0 - u * u));
        }
    }
    fitted
}

/// Cleveland takes the first thousandth of `reach` as weight 1, and the last as weight 0.
#[inline(always)]
fn taper(distance: f64, reach: f64, shape: impl Fn(f64) -> f64) -> f64 {
    let weight = if distance <= 0.999 * reach { shape(distance / reach) } else { 0.0 };
    if distance <= 0.001 * reach { 1.0 } else { weight }
}

fn fit_all(x: &[f64], y: &[f64], trust: &[f64], fitted: &mut [f64]) {
    let n = x.len();
    let count = ((SPAN * n as f64 + 1e-7) as usize).max(2);
    let range = x[n - 1] - x[0];
    let mut weights = vec![0.0; count];
    let (mut first, mut last, mut i) = (0, 0, 0);
    while i < n {
        while first + count < n && x[i] - x[first] > x[first + count] - x[i] {
            first += 1;
        }
        let near = first..first + count;
        let reach = (x[i] - x[first]).max(x[near.end - 1] - x[i]);
        let cube = |v: f64| v * v * v;
        for ((weight, near), trust) in weights.iter_mut().zip(&x[first..]).zip(&trust[first..]) {
            *weight = trust * taper((near - x[i]).abs(), reach, |u| cube(1.0 - cube(u)));
        }
        fitted[i] = line_at(x[i], &x[near.clone()], &y[near], &weights, range).unwrap_or(y[i]);
        for skipped in last + 1..i {
            let share = (x[skipped] - x[last]) / (x[i] - x[last]);
            fitted[skipped] = share * fitted[i] + (1.0 - share) * fitted[last];
        }
        last = i;
        i += x[i + 1..].iter().take_while(|&&next| next <= x[last] + SKIP * range).count().max(1);
    }
}

/// `None` if nothing has weight. Points too close together to give a slope give their mean.
fn line_at(at: f64, x: &[f64], y: &[f64], weights: &[f64], range: f64) -> Option<f64> {
    let [mut total, mut sum_x, mut sum_y, mut xx, mut xy] = [0.0; 5];
    for ((x, y), weight) in x.iter().zip(y).zip(weights) {
        let moment = weight * (x - at);
        total += weight;
        sum_x += moment;
        sum_y += weight * y;
        xx += moment * (x - at);
        xy += moment * y;
    }
    let (mean_x, mean_y) = (sum_x / total, sum_y / total);
    let variance = xx / total - mean_x * mean_x;
    let has_slope = variance.sqrt() > 0.001 * range;
    let slope = if has_slope { (xy / total - mean_x * mean_y) / variance } else { 0.0 };
    (total > 0.0).then_some(mean_y - slope * mean_x)
}
