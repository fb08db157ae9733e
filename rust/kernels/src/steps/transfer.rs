//! Piecewise direct standardisation (Wang, Veltkamp and Kowalski 1991).
//!
//! Each point of the target instrument is a linear function of a window of the source instrument's
//! points, found by PLS regression on samples that both have measured.

use rayon::prelude::*;

use super::resample::interpolate_covered;
use crate::catalogue::register;
use crate::chain::check_axis;
use crate::error::{refuse, require};
use crate::magnitude::rescale;
use crate::memory::aligned;
use crate::pls::{self, Scaling};
use crate::projection::{BLOCK, Block};
use crate::simd::{lanes, simd};
use crate::spectrum::span;
use crate::stats::{dot, mean_and_sd};
use crate::{Effect, Kernel, Parameters, Ragged, Result, Scratch, Spectrum, Stop, TrainingAxis};

register!("transfer", |p| Transfer::new(p)?);

pub struct Transfer {
    len: usize,
    window: usize,
    /// For each block of points, their offsets and then their coefficients, window place by place.
    table: Vec<Block>,
    grid: Option<Vec<f64>>,
    axis: TrainingAxis,
    same_axis: bool,
}

impl Transfer {
    fn new(p: &Parameters) -> Result<Self> {
        let coefficients: Vec<Vec<f64>> = p.get("coefficients")?;
        let (offsets, grid): (Vec<f64>, Option<Vec<f64>>) = (p.get("offsets")?, p.get("grid")?);
        let (len, window) = (offsets.len(), coefficients.first().map_or(0, Vec::len));
        require!(
            coefficients.len() == len
                && window % 2 == 1
                && coefficients.iter().all(|row| row.len() == window),
            "coefficients must hold one row for each offset, all of one odd length; \
             make this step with specprep.transfer"
        );
        let points = grid.as_deref().unwrap_or_default();
        require!(check_axis(points).is_ok(), "grid must be finite, and rise or fall throughout");
        let mut table = vec![[0.0; BLOCK]; len.div_ceil(BLOCK) * (window + 1)];
        for (i, (row, offset)) in coefficients.iter().zip(&offsets).enumerate() {
            let blocks = &mut table[i / BLOCK * (window + 1)..];
            for (block, &value) in blocks.iter_mut().zip([offset].into_iter().chain(row)) {
                block[i % BLOCK] = value;
            }
        }
        let axis = TrainingAxis::new(len, grid.clone())?;
        Ok(Self { len, window, table, grid, axis, same_axis: p.get("same_axis")? })
    }

    /// Writes the spectrum's intensities at the points of the grid.
    fn regrid(&self, spectrum: &Spectrum, result: &mut [f64]) -> Result {
        let (x, y) = (&*spectrum.x, &*spectrum.y);
        if self.axis.check_points(y.len(), x).is_ok() {
            result.copy_from_slice(y);
            return Ok(());
        }
        let Some(grid) = self.grid.as_deref().filter(|_| spectrum.has_x()) else {
            refuse!(
                "it has {} points but the transfer was made for {}; \
                 give x, here and to specprep.transfer, so that it can be resampled",
                y.len(),
                self.len
            );
        };
        if interpolate_covered(x, y, grid, result).len() < grid.len() {
            refuse!(
                "its x ({}) does not cover the target's ({}); \
                 make the transfer to spectra that are trimmed to what both cover",
                span(x),
                span(grid)
            );
        }
        Ok(())
    }
}

/// `padded` is the spectrum with half a window of zeros at each end, and more to fill a block.
#[inline(always)]
fn combine(table: &[Block], window: usize, padded: &[f64], result: &mut [f64]) {
    let blocks = table.chunks_exact(window + 1).zip(result.chunks_mut(BLOCK));
    for (block, (rows, result)) in blocks.enumerate() {
        let mut values = rows[0];
        for (row, y) in rows[1..].iter().zip(padded[block * BLOCK..].windows(BLOCK)) {
            values = lanes(|i| values[i] + row[i] * y[i]);
        }
        result.copy_from_slice(&values[..result.len()]);
    }
}

impl Kernel for Transfer {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        spectrum.need_points(1, "leave it out")?;
        let padded = aligned(&mut scratch.a, self.len + self.window + BLOCK);
        padded.fill(0.0);
        self.regrid(spectrum, &mut padded[self.window / 2..][..self.len])?;
        spectrum.y.rewrite(self.len, |_, y| simd!(combine(&self.table, self.window, padded, y)));
        if let Some(grid) = self.grid.as_deref().filter(|_| spectrum.has_x()) {
            spectrum.x.point_to(grid);
        }
        Ok(())
    }

    fn effect(&self) -> Effect {
        if self.grid.is_some() { Effect::Profile } else { Effect::Intensity }
    }

    fn needs_x(&self) -> bool {
        !self.same_axis
    }
}

pub struct Fitted {
    /// A whole window for each point, with zeros where it reaches past an end.
    pub coefficients: Vec<Vec<f64>>,
    pub offsets: Vec<f64>,
    /// The share of the target's variance between samples that the fit explains, from 0 to 1.
    pub explained: f64,
}

/// Fits the regressions of `target` on `source`, paired row by row. Runs on the current pool.
pub fn fit(
    source: &Ragged,
    target: &Ragged,
    half_window: usize,
    components: usize,
    stop: &Stop,
) -> Result<Fitted> {
    let samples = source.len();
    require!(components >= 1, "components must be 1 or more");
    require!(
        samples > components,
        "components={components} needs at least {} pairs of spectra, but there are {samples}; \
         lower components, or measure more samples",
        components.saturating_add(1)
    );
    let len = source[0].len();
    let is_paired = target.len() == samples;
    let is_even = source.iter().chain(target.iter()).all(|row| row.len() == len);
    require!(is_paired && is_even, "the two sets of spectra must be of one shape");
    require!(half_window < len, "half_window must be below the {len} points, not {half_window}");
    let window = 2 * half_window + 1;
    require!(
        components <= window,
        "components is {components}, but a window has only {window} points; \
         lower components, or raise half_window"
    );

    let fit_point = |i: usize| {
        stop.check()?;
        let near = i.saturating_sub(half_window)..(i + half_window + 1).min(len);
        let rows: Vec<&[f64]> = source.iter().map(|row| &row[near.clone()]).collect();
        let response: Vec<f64> = target.iter().map(|row| row[i]).collect();
        let model = &pls::fit(&rows, &response, components, Scaling::UnitVariance)[components - 1];
        let mut coefficients = vec![0.0; window];
        coefficients[near.start + half_window - i..][..near.len()]
            .copy_from_slice(&model.coefficients);
        let predicted: Vec<f64> = rows.iter().map(|row| model.predict(row)).collect();
        Ok(((coefficients, model.intercept), [response, predicted].concat()))
    };
    let points: Vec<_> = (0..len).into_par_iter().map(fit_point).collect::<Result<_>>()?;
    let ((coefficients, offsets), outcomes): ((Vec<_>, Vec<_>), Vec<_>) =
        points.into_iter().unzip();
    let explained = explained(outcomes.concat(), samples);
    require!(explained.is_finite(), "the fit overflows; rescale the intensities");
    Ok(Fitted { coefficients, offsets, explained })
}

/// `outcomes` holds, point after point, the samples' true values and then their predicted ones.
fn explained(mut outcomes: Vec<f64>, samples: usize) -> f64 {
    rescale(&mut outcomes);
    let (mut whole, mut left) = (0.0, 0.0);
    for (truth, predicted) in outcomes.chunks(2 * samples).map(|point| point.split_at(samples)) {
        let errors: Vec<f64> = truth.iter().zip(predicted).map(|(a, b)| a - b).collect();
        whole += mean_and_sd(truth).1.powi(2) * (samples - 1) as f64;
        left += dot(&errors, &errors);
    }
    if whole == 0.0 { 0.0 } else { 1.0 - left / whole }
}
