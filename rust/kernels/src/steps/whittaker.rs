//! The Whittaker smoother (Eilers 2003), and the baselines that reweight it.
//!
//! They share one solver and differ only in their weighting rule.

use pulp::{Scalar, Simd, WithSimd};

use super::baseline::Output;
use crate::catalogue::register;
use crate::error::require;
use crate::memory::aligned;
use crate::penalised::System;
use crate::simd::{self, Wide};
use crate::stats::{mean_and_sd, sum, sum_over};
use crate::{Kernel, Result, Scratch, Spectrum};

register!("whittaker", |p| Whittaker::smoother(p.get("lam")?)?);
register!("als", |p| reweighted(p, Rule::Als { p: p.get("p")? })?);
register!("arpls", |p| reweighted(p, Rule::Arpls { tol: p.get("tol")? })?);
register!("airpls", |p| reweighted(p, Rule::Airpls { tol: p.get("tol")? })?);

fn reweighted(p: &crate::Parameters, rule: Rule) -> Result<Whittaker> {
    Whittaker::baseline(p.get("lam")?, rule, p.get("rounds")?, Output::of(p)?)
}

/// Vectors of spectra in flight. More would hide more latency, but spill registers and cache.
const VECTORS: usize = 2;

#[derive(Clone, Copy)]
pub enum Rule {
    /// Eilers and Boelens 2005: p above the baseline, 1 − p below.
    Als { p: f64 },
    /// Baek, Park, Ahn and Choo 2015.
    Arpls { tol: f64 },
    /// Zhang, Chen and Liang 2010.
    Airpls { tol: f64 },
}

pub struct Whittaker {
    lam: f64,
    rule: Rule,
    /// Solves after the first, which has all weights 1.
    reweightings: usize,
    output: Output,
}

impl Whittaker {
    pub fn smoother(lam: f64) -> Result<Self> {
        Self::baseline(lam, Rule::Als { p: 0.5 }, 0, Output::Baseline)
    }

    pub fn baseline(lam: f64, rule: Rule, reweightings: usize, output: Output) -> Result<Self> {
        require!((1e-6..=1e20).contains(&lam), "lam must be between 1e-6 and 1e20, not {lam}");
        if let Rule::Als { p } = rule {
            require!(p > 0.0 && p < 1.0, "p must be between 0 and 1, not {p}");
        }
        Ok(Self { lam, rule, reweightings, output })
    }

    /// Takes as many spectra, all of one length, as `K` vectors have lanes, or fewer.
    #[inline(always)]
    fn solve<S: Simd, const K: usize>(
        &self,
        simd: S,
        group: &mut [&mut Spectrum],
        scratch: &mut Scratch,
    ) -> Result {
        let Scratch { a, b, c, stop, .. } = scratch;
        let spectra: Vec<&[f64]> = group.iter().map(|spectrum| &*spectrum.y).collect();
        let (n, lanes) = (spectra[0].len(), Wide::<S, K>::LANES);
        let mut system = System::<S, K>::new(simd, &spectra, a);
        let baselines = aligned(c, n * spectra.len());
        let unit = Wide::splat(simd, self.lam.recip());
        system.solve(
            #[inline(always)]
            |_, _, _| unit,
        );

        if let Rule::Als { p } = self.rule {
            // A settled baseline only repeats itself, so no lane needs to stop before another.
            let (above, below) = (Wide::splat(simd, p) * unit, Wide::splat(simd, 1.0 - p) * unit);
            for _ in 0..self.reweightings {
                stop.check()?;
                system.solve(
                    #[inline(always)]
                    |_, y, z| z.if_less(y, above, below),
                );
            }
        } else {
            let weights = aligned(b, n * lanes);
            weights.fill(1.0);
            let mut moving: Vec<usize> = (0..spectra.len()).collect();
            for round in 1..=self.reweightings {
                stop.check()?;
                system.solutions(baselines);
                // A lane that has settled keeps its weights, and so its baseline.
                moving.retain(|&l| {
                    let weights = weights[l..].iter_mut().step_by(lanes);
                    self.reweight(spectra[l], &mut baselines[l * n..][..n], round, weights)
                });
                if moving.is_empty() {
                    break;
                }
                system.solve(
                    #[inline(always)]
                    |i, _, _| Wide::load(simd, &weights[i * lanes..]) * unit,
                );
            }
        }
        system.solutions(baselines);
        group.iter_mut().zip(baselines.chunks(n)).try_for_each(|(spectrum, solution)| {
            self.output.write(&mut spectrum.y, |_, baseline| {
                baseline.copy_from_slice(solution);
                Ok(())
            })
        })
    }

    /// Updates `weights`, or returns false if the baseline has settled. Overwrites `baseline`.
    fn reweight<'w>(
        &self,
        y: &[f64],
        baseline: &mut [f64],
        round: usize,
        weights: impl Iterator<Item = &'w mut f64>,
    ) -> bool {
        let residuals = baseline;
        residuals.iter_mut().zip(y).for_each(|(z, y)| *z = y - *z);
        let below: Vec<f64> = residuals.iter().copied().filter(|&r| r < 0.0).collect();
        let weights: Vec<_> = weights.collect();
        let moving = below.len() >= 2
            && match self.rule {
                Rule::Arpls { tol } => arpls(residuals, &below, &weights) >= tol,
                Rule::Airpls { tol } => airpls(residuals, &below, y, round) >= tol,
                Rule::Als { .. } => false,
            };
        if moving {
            weights.into_iter().zip(residuals).for_each(|(weight, new)| *weight = *new);
        }
        moving
    }
}

/// Turns residuals into logistic weights. Returns their relative change from `old`.
fn arpls(residuals: &mut [f64], below: &[f64], old: &[&mut f64]) -> f64 {
    let (mean, sd) = mean_and_sd(below);
    if sd == 0.0 {
        return f64::NAN;
    }
    for r in residuals.iter_mut() {
        *r = 1.0 / (1.0 + (2.0 * (*r - (2.0 * sd - mean)) / sd).exp());
    }
    let change: f64 = residuals.iter().zip(old).map(|(new, old)| (new - **old).powi(2)).sum();
    (change / old.iter().map(|weight| weight.powi(2)).sum::<f64>()).sqrt()
}

/// Turns residuals into exponential weights. Returns the share of y that lies below the baseline.
fn airpls(residuals: &mut [f64], below: &[f64], y: &[f64], round: usize) -> f64 {
    let shortfall = -sum(below);
    let sharpness = round.min(50) as f64 / shortfall;
    for r in residuals.iter_mut() {
        *r = if *r < 0.0 { (-*r * sharpness).exp() } else { 0.0 };
    }
    shortfall / sum_over([y], |[y]| y.abs())
}

struct Together<'a, 'b, 'c>(&'a Whittaker, &'a mut [&'b mut Spectrum<'c>], &'a mut Scratch);

impl WithSimd for Together<'_, '_, '_> {
    type Output = Result;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result {
        self.0.solve::<S, VECTORS>(simd, self.1, self.2)
    }
}

impl Kernel for Whittaker {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        spectrum.need_points(3, "the penalty is on second differences")?;
        self.solve::<_, 1>(Scalar::new(), &mut [spectrum], scratch)
    }

    fn group_size(&self) -> usize {
        simd::lanes_of_a_vector() * VECTORS
    }

    fn apply_group<'a>(
        &'a self,
        group: &mut [&mut Spectrum<'a>],
        scratch: &mut Scratch,
    ) -> Vec<Result> {
        let mut results = Vec::with_capacity(group.len());
        let alike = group.chunk_by_mut(|a, b| a.y.len() == b.y.len());
        for spectra in alike.flat_map(|run| run.chunks_mut(self.group_size())) {
            if spectra.len() > 1 && spectra[0].y.len() >= 3 {
                let result = simd::arch().dispatch(Together(self, spectra, scratch));
                results.extend(std::iter::repeat_n(result, spectra.len()));
            } else {
                results.extend(spectra.iter_mut().map(|spectrum| self.apply(spectrum, scratch)));
            }
        }
        results
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{applied, noise};

    #[test]
    fn the_result_satisfies_the_equations() {
        let (y, lam) = (noise(50, 1), 30.0);
        let z = applied(&Whittaker::smoother(lam).unwrap(), &y);
        let mut left = z.clone();
        for (i, three) in z.windows(3).enumerate() {
            let bend = lam * (three[0] - 2.0 * three[1] + three[2]);
            left[i] += bend;
            left[i + 1] -= 2.0 * bend;
            left[i + 2] += bend;
        }
        assert!(left.iter().zip(&y).all(|(a, b)| (a - b).abs() < 1e-12));
    }

    #[test]
    fn a_huge_penalty_gives_the_least_squares_line() {
        let y: Vec<f64> = (0..101).map(|i| f64::from(i + (i - 50) * (i - 50))).collect();
        let z = applied(&Whittaker::smoother(1e20).unwrap(), &y);
        assert!(z.iter().enumerate().all(|(i, z)| (z - (i as f64 + 850.0)).abs() < 1e-8));
    }
}
