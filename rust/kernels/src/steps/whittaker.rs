//! The Whittaker smoother (Eilers 2003), and the baselines that reweight it.
//!
//! They share one solver and differ only in their weighting rule.

use super::baseline::Output;
use crate::error::require;
use crate::penalised::System;
use crate::simd::{lanes, simd};
use crate::stats::{mean_and_sd, sum, sum_over};
use crate::{Kernel, Result, Scratch, Spectrum};

const LANES: usize = 8;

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

    /// Takes up to `L` spectra of one length; spare lanes repeat the last.
    fn solve<const L: usize>(&self, group: &mut [&mut Spectrum], scratch: &mut Scratch) -> Result {
        let Scratch { a, b, c, stop, .. } = scratch;
        let n = group[0].y.len();
        let mut system = System::<L>::new(n, a);
        let columns: [&[f64]; L] = std::array::from_fn(|l| &group[l.min(group.len() - 1)].y[..n]);
        for (i, y) in system.y.iter_mut().enumerate() {
            *y = lanes(|l| columns[l][i]);
        }
        let unit = self.lam.recip();
        simd!(system.solve(|_, _, _| [unit; L]));

        if let Rule::Als { p } = self.rule {
            // A settled baseline only repeats itself, so no lane needs to stop before another.
            let (above, below) = (p * unit, (1.0 - p) * unit);
            for _ in 0..self.reweightings {
                stop.check()?;
                simd!(system.solve(|_, y, z| lanes(|l| if y[l] > z[l] { above } else { below })));
            }
        } else {
            b.clear();
            b.resize(n * L, 1.0);
            let mut moving: Vec<usize> = (0..group.len()).collect();
            for round in 1..=self.reweightings {
                stop.check()?;
                // A lane that has settled keeps its weights, and so its baseline.
                moving.retain(|&l| {
                    c.clear();
                    c.extend(columns[l].iter().zip(&*system.z).map(|(y, z)| y - z[l]));
                    self.reweight(columns[l], c, round, &mut b[l * n..][..n])
                });
                if moving.is_empty() {
                    break;
                }
                simd!(system.solve(|i, _, _| lanes(|l| b[l * n + i] * unit)));
            }
        }
        group.iter_mut().enumerate().try_for_each(|(l, spectrum)| {
            self.output.write(&mut spectrum.y, |_, baseline| {
                baseline.iter_mut().zip(&*system.z).for_each(|(value, z)| *value = z[l]);
                Ok(())
            })
        })
    }

    /// Updates `weights`, or returns false if the baseline has settled. Overwrites `residuals`.
    fn reweight(
        &self,
        y: &[f64],
        residuals: &mut [f64],
        round: usize,
        weights: &mut [f64],
    ) -> bool {
        let below: Vec<f64> = residuals.iter().copied().filter(|&r| r < 0.0).collect();
        let moving = below.len() >= 2
            && match self.rule {
                Rule::Arpls { tol } => arpls(residuals, &below, weights) >= tol,
                Rule::Airpls { tol } => airpls(residuals, &below, y, round) >= tol,
                Rule::Als { .. } => false,
            };
        if moving {
            weights.copy_from_slice(residuals);
        }
        moving
    }
}

/// Turns residuals into logistic weights. Returns their relative change from `old`.
fn arpls(residuals: &mut [f64], below: &[f64], old: &[f64]) -> f64 {
    let (mean, sd) = mean_and_sd(below);
    if sd == 0.0 {
        return f64::NAN;
    }
    for r in residuals.iter_mut() {
        *r = 1.0 / (1.0 + (2.0 * (*r - (2.0 * sd - mean)) / sd).exp());
    }
    let change = sum_over([residuals, old], |[new, old]| (new - old) * (new - old));
    (change / sum_over([old], |[w]| w * w)).sqrt()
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

impl Kernel for Whittaker {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        spectrum.need_points(3, "the penalty is on second differences")?;
        self.solve::<1>(&mut [spectrum], scratch)
    }

    fn group_size(&self) -> usize {
        LANES
    }

    fn apply_group<'a>(
        &'a self,
        group: &mut [&mut Spectrum<'a>],
        scratch: &mut Scratch,
    ) -> Vec<Result> {
        let mut results = Vec::with_capacity(group.len());
        let alike = group.chunk_by_mut(|a, b| a.y.len() == b.y.len());
        for spectra in alike.flat_map(|run| run.chunks_mut(LANES)) {
            if spectra.len() > 1 && spectra[0].y.len() >= 3 {
                let result = self.solve::<LANES>(spectra, scratch);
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
