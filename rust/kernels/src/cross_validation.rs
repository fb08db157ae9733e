//! Predictions of PLS models for the rows that each was not trained on.
//!
//! The models are those of NIPALS on centred, unscaled data (Wold, Sjöström and Eriksson 2001). They
//! differ only in their rows, so the spectra are never deflated or copied for one of them. Each keeps
//! its scores orthogonal instead (Björck and Indahl 2017, Journal of Chemometrics 31, e2898), and
//! all go through the spectra together, twice for each component.

use rayon::prelude::*;

use crate::error::require;
use crate::simd::simd;
use crate::stats::{dot, sum_over};
use crate::{Ragged, Result, Stop};

/// A length this much below the data's is rounding error, and yields no further component.
const NEGLIGIBLE: f64 = 1e-14;

/// For each set of held-out rows, a prediction for each number of components and each such row.
///
/// `responses` holds one column of numbers, or a column of 0 and 1 for each class. A prediction is
/// then the number, or the index of the class with the largest response.
pub fn predict(
    spectra: &Ragged,
    responses: &[Vec<f64>],
    held_out: &[Vec<usize>],
    components: usize,
    parallel: bool,
    stop: &Stop,
) -> Result<Vec<Vec<f64>>> {
    let count = spectra.len();
    require!(responses.iter().all(|column| column.len() == count), "each row needs a response");
    require!(held_out.iter().flatten().all(|&row| row < count), "no such row to hold out");
    let rows: Vec<&[f64]> = spectra.iter().map(|row| &**row).collect();
    let mut mean = vec![0.0; rows.first().map_or(0, |row| row.len())];
    require!(rows.iter().all(|row| row.len() == mean.len()), "the spectra differ in length");
    rows.iter().for_each(|row| add(&mut mean, (count as f64).recip(), row));
    // In units of the largest spectrum's mean size, no square overflows or vanishes.
    let sizes = rows.iter().map(|row| sum_over([row], |[v]| v.abs()) / row.len() as f64);
    let gain = sizes.fold(f64::MIN_POSITIVE, f64::max).recip();
    let centred = |row: usize, point: usize| (rows[row][point] - mean[point]) * gain;
    let to_scores = Panels::new(count, mean.len(), centred)?;
    let to_loadings = Panels::new(mean.len(), count, |point, row| centred(row, point))?;
    let noise = NEGLIGIBLE * ((count * mean.len()) as f64).sqrt();

    let mut models: Vec<_> = held_out.iter().map(|rows| Model::new(responses, rows)).collect();
    for model in &mut models {
        model.covariances = to_loadings.times(&model.residuals, parallel);
    }
    for _ in 0..components {
        stop.check()?;
        let weights: Vec<_> = models.iter_mut().map(Model::next_weights).collect();
        let scores = to_scores.times(&weights, parallel).into_iter().zip(&mut models);
        let scores: Vec<_> = scores.map(|(scores, model)| model.add(scores, noise)).collect();
        if responses.len() == 1 {
            // For a number the last digits count, and finding its covariances anew costs no more.
            let residuals: Vec<_> = models.iter().map(|model| model.residuals[0].clone()).collect();
            let covariances = to_loadings.times(&residuals, parallel);
            models.iter_mut().zip(covariances).for_each(|(model, c)| model.covariances[0] = c);
            continue;
        }
        for (loadings, model) in to_loadings.times(&scores, parallel).iter().zip(&mut models) {
            for (covariance, &slope) in model.covariances.iter_mut().zip(&model.slopes) {
                add(covariance, -slope, loadings);
            }
        }
    }
    Ok(models.into_iter().map(|model| model.predictions).collect())
}

/// One model as it gains components. Its vectors over rows are 0 in the rows held out.
struct Model<'a> {
    held_out: &'a [usize],
    /// What is left to explain of each response.
    residuals: Vec<Vec<f64>>,
    /// Each residual's covariance with each point of the spectra.
    covariances: Vec<Vec<f64>>,
    weights: Vec<Vec<f64>>,
    /// Orthonormal scores, of which the first is constant, each with those of the rows held out.
    scores: Vec<(Vec<f64>, Vec<f64>)>,
    /// Each response's slope on the latest scores.
    slopes: Vec<f64>,
    /// Each response in the rows held out, as the components so far give it.
    estimates: Vec<Vec<f64>>,
    predictions: Vec<f64>,
}

impl<'a> Model<'a> {
    fn new(responses: &[Vec<f64>], held_out: &'a [usize]) -> Self {
        let mut model = Self {
            held_out,
            residuals: responses.to_vec(),
            covariances: Vec::new(),
            weights: Vec::new(),
            scores: Vec::new(),
            slopes: Vec::new(),
            estimates: vec![vec![0.0; held_out.len()]; responses.len()],
            predictions: Vec::new(),
        };
        for residual in &mut model.residuals {
            held_out.iter().for_each(|&row| residual[row] = 0.0);
        }
        // A constant component centres both the responses and all later scores.
        model.add(vec![1.0; responses[0].len()], 0.0);
        model.predictions.clear();
        model
    }

    /// The direction in the spectra that covaries most with the residuals.
    ///
    /// For several responses this is the power iteration with scikit-learn's start and end, so that
    /// a user who fits the chosen model there gets the one that was scored.
    fn next_weights(&mut self) -> Vec<f64> {
        let varying = self.covariances.iter().find(|c| c.iter().any(|&value| value != 0.0));
        let mut weights = varying.unwrap_or(&self.covariances[0]).clone();
        normalise(&mut weights);
        for _ in 1..if self.covariances.len() > 1 { 500 } else { 1 } {
            let mut next = vec![0.0; weights.len()];
            self.covariances.iter().for_each(|c| add(&mut next, dot(c, &weights), c));
            normalise(&mut next);
            add(&mut weights, -1.0, &next);
            let change = dot(&weights, &weights);
            weights = next;
            if change < 1e-6 {
                break;
            }
        }
        for earlier in &self.weights {
            let overlap = dot(earlier, &weights);
            add(&mut weights, -overlap, earlier);
        }
        normalise(&mut weights);
        self.weights.push(weights.clone());
        weights
    }

    /// Takes every row's scores as a component, and returns them as they are kept.
    fn add(&mut self, mut scores: Vec<f64>, noise: f64) -> Vec<f64> {
        let mut held: Vec<_> =
            self.held_out.iter().map(|&r| std::mem::take(&mut scores[r])).collect();
        for (earlier, earlier_held) in &self.scores {
            let overlap = dot(earlier, &scores);
            add(&mut scores, -overlap, earlier);
            add(&mut held, -overlap, earlier_held);
        }
        let length = dot(&scores, &scores).sqrt();
        let gain = if length > noise { length.recip() } else { 0.0 };
        scores.iter_mut().chain(&mut held).for_each(|score| *score *= gain);

        self.slopes = self.residuals.iter().map(|residual| dot(residual, &scores)).collect();
        for (response, &slope) in self.slopes.iter().enumerate() {
            add(&mut self.residuals[response], -slope, &scores);
            add(&mut self.estimates[response], slope, &held);
        }
        self.predictions.extend((0..held.len()).map(|row| match &self.estimates[..] {
            [number] => number[row],
            classes => {
                let better = |best: usize, class: usize| classes[class][row] > classes[best][row];
                (0..classes.len()).fold(0, |best, c| if better(best, c) { c } else { best }) as f64
            }
        }));
        self.scores.push((scores.clone(), held));
        scores
    }
}

#[inline]
fn add(to: &mut [f64], factor: f64, values: &[f64]) {
    simd!(to.iter_mut().zip(values).for_each(|(to, value)| *to += factor * value));
}

fn normalise(values: &mut [f64]) {
    let length = dot(values, values).sqrt();
    let gain = if length > 0.0 { length.recip() } else { 0.0 };
    values.iter_mut().for_each(|value| *value *= gain);
}

const PANEL: usize = 32;

/// A matrix cut into panels of a few rows, each stored column by column. A product then needs no sum
/// across SIMD lanes, and a panel stays in cache while it meets every vector.
struct Panels {
    values: Vec<f64>,
    rows: usize,
    columns: usize,
}

impl Panels {
    fn new(rows: usize, columns: usize, value: impl Fn(usize, usize) -> f64) -> Result<Self> {
        let mut values = crate::memory::zeros(rows.next_multiple_of(PANEL) * columns)?;
        for (panel, first) in values.chunks_mut(PANEL * columns).zip((0..rows).step_by(PANEL)) {
            for (column, places) in panel.chunks_mut(PANEL).enumerate() {
                places.iter_mut().zip(first..rows).for_each(|(to, row)| *to = value(row, column));
            }
        }
        Ok(Self { values, rows, columns })
    }

    fn times(&self, vectors: &[Vec<f64>], parallel: bool) -> Vec<Vec<f64>> {
        let products =
            |panel: &[f64]| vectors.iter().map(|v| product(panel, v)).collect::<Vec<_>>();
        let panels: Vec<_> = if parallel {
            self.values.par_chunks(PANEL * self.columns).map(products).collect()
        } else {
            self.values.chunks(PANEL * self.columns).map(products).collect()
        };
        let joined = |vector: usize| {
            let mut whole = Vec::with_capacity(panels.len() * PANEL);
            panels.iter().for_each(|panel| whole.extend_from_slice(&panel[vector]));
            whole.truncate(self.rows);
            whole
        };
        (0..vectors.len()).map(joined).collect()
    }
}

fn product(panel: &[f64], vector: &[f64]) -> [f64; PANEL] {
    simd!({
        let mut sums = [0.0; PANEL];
        for (column, &factor) in panel.as_chunks::<PANEL>().0.iter().zip(vector) {
            for (sum, value) in sums.iter_mut().zip(column) {
                *sum += factor * value;
            }
        }
        sums
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn as_many_components_as_points_recover_an_exact_law_and_more_change_nothing() {
        let spectra: Ragged = noise(120, 1).chunks(3).map(<[f64]>::to_vec).collect();
        let law: Vec<_> = spectra.iter().map(|row| 7.0 + dot(row, &[2.0, -1.0, 0.5])).collect();
        let responses = std::slice::from_ref(&law);
        let found = predict(&spectra, responses, &[vec![0, 35]], 6, false, &Stop::default());
        for pair in found.unwrap()[0].chunks(2).skip(2) {
            assert!((pair[0] - law[0]).abs() < 1e-12 && (pair[1] - law[35]).abs() < 1e-12);
        }
    }
}
