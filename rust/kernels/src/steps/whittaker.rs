//! The Whittaker smoother (Eilers 2003), and the baselines that reweight it.
//!
//! They share one solver and differ only in their weighting rule.

use std::f64::consts::LOG2_E;
use std::ops::Range;

use pulp::{Scalar, Simd, WithSimd};

use super::baseline::{Output, Support};
use crate::catalogue::register;
use crate::error::{refuse, require};
use crate::exponential::power_of_two;
use crate::memory::aligned;
use crate::penalised::System;
use crate::simd::{self, Wide};
use crate::stats::ROUNDING;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("whittaker", |p| Whittaker::smoother(p.get("lam")?)?);
register!("als", |p| reweighted(p, Rule::Als { p: p.get("p")? })?);
register!("arpls", |p| reweighted(p, Rule::Arpls { tol: p.get("tol")? })?);
register!("airpls", |p| reweighted(p, Rule::Airpls { tol: p.get("tol")? })?);

fn reweighted(p: &crate::Parameters, rule: Rule) -> Result<Whittaker> {
    let baseline = Whittaker::baseline(p.get("lam")?, rule, p.get("rounds")?, Output::of(p)?)?;
    Ok(Whittaker { support: Support::ignoring(p)?, ..baseline })
}

/// Vectors of spectra in flight. More would hide more latency, but spill registers and cache.
const VECTORS: usize = 2;
const MOST_LANES: usize = 8 * VECTORS;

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
    support: Support,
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
        Ok(Self { lam, rule, reweightings, output, support: Support::All })
    }

    /// The weights of arPLS give one wide vector enough to do, and a second would overflow L2.
    fn vectors(&self, lanes: usize) -> usize {
        if matches!(self.rule, Rule::Arpls { .. }) && lanes >= 4 { 1 } else { VECTORS }
    }

    /// The runs of points that have a weight.
    fn runs(&self, spectrum: &Spectrum) -> Result<Vec<Range<usize>>> {
        spectrum.need_points(3, "the penalty is on second differences")?;
        let runs = self.support.runs(spectrum)?;
        let count: usize = runs.iter().map(Range::len).sum();
        if count < 3 {
            refuse!("ignore leaves {count} of its points, but the fit needs 3; ignore less");
        }
        Ok(runs)
    }

    /// Takes as many spectra as `K` vectors have lanes, or fewer. They share their length and `runs`.
    #[inline(always)]
    fn solve<S: Simd, const K: usize>(
        &self,
        simd: S,
        group: &mut [&mut Spectrum],
        runs: &[Range<usize>],
        scratch: &mut Scratch,
    ) -> Result {
        let Scratch { a, b, c, stop, .. } = scratch;
        let (n, lanes) = (group[0].y.len(), Wide::<S, K>::LANES);
        let (mut spectra, mut sizes) = (Vec::new(), [1.0; MOST_LANES]);
        for (spectrum, size) in group.iter().zip(&mut sizes) {
            let factor;
            (factor, *size) = Support::unit_factor(&spectrum.y, runs);
            spectra.push((&*spectrum.y, factor));
        }
        let factors: Vec<f64> = spectra.iter().map(|spectrum| spectrum.1).collect();
        let is_arpls = matches!(self.rule, Rule::Arpls { .. });
        let mut system = System::<S, K>::new(simd, &spectra, runs, is_arpls, a);
        let baselines = aligned(c, n * group.len());
        let weights = aligned(b, if is_arpls { n * lanes } else { 0 });
        weights.fill(1.0);
        let unit = Wide::splat(simd, self.lam.recip());
        system.solve(
            #[inline(always)]
            |_, _, _| unit,
        );

        // A lane's baseline is taken when it settles. What the lane computes after that is unused.
        let mut moving: Vec<usize> = (0..group.len()).collect();
        let mut any_moves = |system: &System<S, K>, progress: [f64; MOST_LANES], tol| {
            let settled: Vec<usize>;
            (moving, settled) = moving.iter().partition(|&&lane| progress[lane] >= tol);
            system.solutions(&settled, baselines);
            !moving.is_empty()
        };
        for round in 1..=self.reweightings {
            stop.check()?;
            match self.rule {
                // A settled baseline only repeats itself, so no lane needs to stop before another.
                Rule::Als { p } => {
                    let above = Wide::splat(simd, p) * unit;
                    let below = Wide::splat(simd, 1.0 - p) * unit;
                    system.solve(
                        #[inline(always)]
                        |_, y, z| z.if_less(y, above, below),
                    );
                }
                Rule::Arpls { tol } => {
                    let (end, change) = sweep_with_logistic_weights(&mut system, weights, unit);
                    if !any_moves(&system, each(change), tol) {
                        break;
                    }
                    system.sweep_back(end);
                }
                Rule::Airpls { tol } => {
                    let (zero, [_, total, _]) = (Wide::splat(simd, 0.0), below_baseline(&system));
                    if !any_moves(&system, each((zero - total) / Wide::load(simd, &sizes)), tol) {
                        break;
                    }
                    let sharpness = Wide::splat(simd, round.min(50) as f64 * LOG2_E) / total;
                    system.solve(
                        #[inline(always)]
                        |_, y, z| {
                            let [top, bottom] = power_of_two(simd, (y - z) * sharpness);
                            y.if_less(z, top / bottom * unit, zero)
                        },
                    );
                }
            }
        }
        system.solutions(&moving, baselines);
        for ((spectrum, baseline), factor) in group.iter_mut().zip(baselines.chunks(n)).zip(factors)
        {
            self.output.write_scaled(&mut spectrum.y, baseline, factor.recip());
        }
        Ok(())
    }
}

#[inline(always)]
fn each<S: Simd, const K: usize>(wide: Wide<S, K>) -> [f64; MOST_LANES] {
    let mut lanes = [0.0; MOST_LANES];
    wide.store(&mut lanes);
    lanes
}

/// The count, the sum and the sum of squares of the residuals below 0. The sum is NaN if they are
/// too few to go on.
#[inline(always)]
fn below_baseline<S: Simd, const K: usize>(system: &System<S, K>) -> [Wide<S, K>; 3] {
    let (simd, one) = (system.simd, Wide::splat(system.simd, 1.0));
    let [zero, mut count, mut total, mut squares] = [Wide::splat(simd, 0.0); 4];
    system.residuals(
        #[inline(always)]
        |residual| {
            let below = residual.if_less(zero, residual, zero);
            count = count + residual.if_less(zero, one, zero);
            (total, squares) = (total + below, squares + below * below);
        },
    );
    [count, one.if_less(count, total, Wide::splat(simd, f64::NAN)), squares]
}

/// Sweeps forward while it sets the weights of arPLS, which hides their cost in the sweep's latency.
/// Gives what the sweep gives, and the weights' relative change, or NaN where they are undefined.
#[inline(always)]
fn sweep_with_logistic_weights<S: Simd, const K: usize>(
    system: &mut System<S, K>,
    weights: &mut [f64],
    unit: Wide<S, K>,
) -> ([Wide<S, K>; 2], Wide<S, K>) {
    let (simd, lanes) = (system.simd, Wide::<S, K>::LANES);
    let [count, total, squares] = below_baseline(system);
    let mean = total / count;
    let (spread, rounding) = (squares - total * mean, Wide::splat(simd, ROUNDING) * squares);
    let sd = (spread / (count - Wide::splat(simd, 1.0))).map(f64::sqrt);
    let (middle, steepness) = (sd + sd - mean, Wide::splat(simd, 2.0 * LOG2_E) / sd);
    let [mut change, mut before] = [Wide::splat(simd, 0.0); 2];
    let end = system.sweep_forward(
        #[inline(always)]
        |i, y, z| {
            let [top, bottom] = power_of_two(simd, (y - z - middle) * steepness);
            let (new, old) = (bottom / (bottom + top), Wide::load(simd, &weights[i * lanes..]));
            new.store(&mut weights[i * lanes..]);
            (change, before) = (change + (new - old) * (new - old), before + old * old);
            new * unit
        },
    );
    let change = (change / before).map(f64::sqrt);
    (end, rounding.if_less(spread, change, Wide::splat(simd, f64::NAN)))
}

struct Together<'a, 'b, 'c> {
    kernel: &'a Whittaker,
    group: &'a mut [&'b mut Spectrum<'c>],
    runs: &'a [Range<usize>],
    scratch: &'a mut Scratch,
}

impl WithSimd for Together<'_, '_, '_> {
    type Output = Result;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result {
        match self.kernel.vectors(S::F64_LANES) {
            1 => self.kernel.solve::<S, 1>(simd, self.group, self.runs, self.scratch),
            _ => self.kernel.solve::<S, VECTORS>(simd, self.group, self.runs, self.scratch),
        }
    }
}

impl Kernel for Whittaker {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let runs = self.runs(spectrum)?;
        self.solve::<_, 1>(Scalar::new(), &mut [spectrum], &runs, scratch)
    }

    fn needs_x(&self) -> bool {
        self.support.needs_x()
    }

    fn group_size(&self) -> usize {
        let lanes = simd::lanes_of_a_vector();
        lanes * self.vectors(lanes)
    }

    fn apply_group<'a>(
        &'a self,
        group: &mut [&mut Spectrum<'a>],
        scratch: &mut Scratch,
    ) -> Vec<Result> {
        let mut results = Vec::with_capacity(group.len());
        let alike =
            group.chunk_by_mut(|a, b| a.y.len() == b.y.len() && self.runs(a) == self.runs(b));
        for group in alike.flat_map(|run| run.chunks_mut(self.group_size())) {
            let result = match group {
                [spectrum] => self.apply(spectrum, scratch),
                _ => self.runs(group[0]).and_then(|runs| {
                    simd::arch().dispatch(Together { kernel: self, group, runs: &runs, scratch })
                }),
            };
            results.extend(std::iter::repeat_n(result, group.len()));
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
