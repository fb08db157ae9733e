//! Partial least squares regression of one response (Wold, Sjöström and Eriksson 2001).
//!
//! This is NIPALS, which needs no iteration for one response. The predictors are deflated after each
//! component: the quicker forms that skip this lose digits in the later components.

use crate::magnitude::rescale;
use crate::stats::{dot, mean_and_sd};

/// A linear model in the units of the data.
#[derive(Clone, Debug)]
pub struct Model {
    pub coefficients: Vec<f64>,
    pub intercept: f64,
}

impl Model {
    pub fn predict(&self, row: &[f64]) -> f64 {
        self.intercept + dot(&self.coefficients, row)
    }
}

/// How the predictors are prepared. They are always centred.
#[derive(Clone, Copy, PartialEq)]
pub enum Scaling {
    None,
    /// Each is divided by its standard deviation.
    UnitVariance,
}

/// A covariance this much smaller than the data allow is rounding error.
const NEGLIGIBLE: f64 = 1e-13;

/// The models with 1, 2, … `components` components. Once nothing is left to explain, they repeat.
///
/// `rows` holds one or more samples, all of one length, and `response` a value for each.
pub fn fit(rows: &[&[f64]], response: &[f64], components: usize, scaling: Scaling) -> Vec<Model> {
    let (samples, width) = (rows.len(), rows[0].len());
    let mut columns: Vec<f64> =
        (0..width).flat_map(|point| rows.iter().map(move |row| row[point])).collect();
    let mut residual = response.to_vec();
    let (x_factor, y_factor) = (rescale(&mut columns), rescale(&mut residual));
    let (means, gains): (Vec<f64>, Vec<f64>) =
        columns.chunks_mut(samples).map(|column| standardise(column, scaling)).unzip();
    let (response_mean, _) = standardise(&mut residual, Scaling::None);
    let noise = NEGLIGIBLE * (dot(&columns, &columns) * dot(&residual, &residual)).sqrt();

    let mut slopes = vec![0.0; width];
    // Each component's loadings, and the rotation that gives its scores from undeflated predictors.
    let mut earlier: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
    let mut next_model = || {
        let mut weights: Vec<f64> = columns.chunks(samples).map(|c| dot(c, &residual)).collect();
        let covariance = dot(&weights, &weights).sqrt();
        if covariance > noise {
            weights.iter_mut().for_each(|weight| *weight /= covariance);
            let mut scores = vec![0.0; samples];
            columns.chunks(samples).zip(&weights).for_each(|(c, &w)| add(&mut scores, w, c));
            let squares = dot(&scores, &scores);
            let deflate = |column: &mut [f64]| {
                let loading = dot(column, &scores) / squares;
                add(column, -loading, &scores);
                loading
            };
            let mut rotation = weights.clone();
            for (loadings, before) in &earlier {
                add(&mut rotation, -dot(loadings, &weights), before);
            }
            add(&mut slopes, deflate(&mut residual), &rotation);
            earlier.push((columns.chunks_mut(samples).map(deflate).collect(), rotation));
        }
        let mut coefficients: Vec<f64> = slopes.iter().zip(&gains).map(|(s, g)| s * g).collect();
        let intercept = (response_mean - dot(&coefficients, &means)) / y_factor;
        coefficients.iter_mut().for_each(|c| *c *= x_factor / y_factor);
        Model { coefficients, intercept }
    };
    (0..components).map(|_| next_model()).collect()
}

/// Returns the mean that was subtracted and the gain that was applied, which is 0 without spread.
fn standardise(column: &mut [f64], scaling: Scaling) -> (f64, f64) {
    let (mean, sd) = mean_and_sd(column);
    let gain = match scaling {
        _ if sd == 0.0 => 0.0,
        Scaling::None => 1.0,
        Scaling::UnitVariance => sd.recip(),
    };
    column.iter_mut().for_each(|value| *value = (*value - mean) * gain);
    (mean, gain)
}

fn add(to: &mut [f64], factor: f64, values: &[f64]) {
    to.iter_mut().zip(values).for_each(|(to, value)| *to += factor * value);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn as_many_components_as_predictors_recover_an_exact_law() {
        for (scaling, unit) in [(Scaling::None, 1.0), (Scaling::UnitVariance, 1e200)] {
            let values: Vec<f64> = noise(60, 1).iter().map(|value| value * unit).collect();
            let rows: Vec<&[f64]> = values.chunks(3).collect();
            let law = [2.0, -1.0, 0.5];
            let response: Vec<f64> = rows.iter().map(|row| 7.0 * unit + dot(row, &law)).collect();
            for model in &fit(&rows, &response, 5, scaling)[2..] {
                assert!(model.coefficients.iter().zip(law).all(|(a, b)| (a - b).abs() < 1e-12));
                assert!((model.intercept / unit - 7.0).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn predictors_without_spread_give_the_mean() {
        let models = fit(&[&[1.0, 2.0], &[1.0, 2.0]], &[3.0, 5.0], 2, Scaling::UnitVariance);
        assert_eq!(models[1].predict(&[9.0, 9.0]), 4.0);
    }
}
