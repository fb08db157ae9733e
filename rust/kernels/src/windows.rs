//! Sums, minima and maxima of sliding windows, at a cost that does not grow with the window.
//!
//! Cut into blocks as long as the window, every window is the end of one block and the start of the
//! next (van Herk 1992, Pattern Recognition Letters 13, 517). Unlike a running sum this never
//! subtracts, so a huge value leaves no rounding error behind it.

/// Sets `result[i]` to `y[i..i + window]` combined. `y` has `window - 1` more values than `result`.
#[inline(always)]
pub(crate) fn combine(y: &[f64], window: usize, result: &mut [f64], op: impl Fn(f64, f64) -> f64) {
    for (block, result) in result.chunks_mut(window).enumerate() {
        let (own, next) = y[block * window..].split_at(window);
        let (kept, beyond) = own.split_at(result.len());
        let mut end = beyond.iter().copied().reduce(&op);
        for (result, &y) in result.iter_mut().zip(kept).rev() {
            *result = end.map_or(y, |end| op(end, y));
            end = Some(*result);
        }
        let mut start = None;
        for (result, &y) in result[1..].iter_mut().zip(next) {
            let so_far = start.map_or(y, |start| op(start, y));
            *result = op(*result, so_far);
            start = Some(so_far);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn every_window_is_combined_once() {
        for (n, window) in (1..30).flat_map(|n| (1..=n).map(move |window| (n, window))) {
            let y: Vec<f64> = noise(n, 1).iter().map(|v| (v * 100.0).round()).collect();
            let mut sums = vec![0.0; n + 1 - window];
            combine(&y, window, &mut sums, |a, b| a + b);
            assert_eq!(sums, y.windows(window).map(|w| w.iter().sum()).collect::<Vec<f64>>());
        }
    }
}
