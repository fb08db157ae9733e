//! Polynomial baselines: plain least squares, and two methods that clip the bands and fit again.

use std::sync::{Arc, Mutex};

use super::baseline::{Output, Support};
use crate::axis_cache::AxisCache;
use crate::catalogue::register;
use crate::error::{refuse, require};
use crate::memory::aligned;
use crate::projection::{BLOCK, Block, Projection};
use crate::simd::simd;
use crate::stats::{dot, sum, sums_over};
use crate::{Kernel, Parameters, Result, Scratch, Spectrum, Stop};

register!("polynomial", |p| Polynomial::new(p, Support::inside(p)?, Method::Plain)?);
register!("modpoly", |p| Polynomial::new(p, Support::ignoring(p)?, Method::Modpoly(rounds(p)?))?);
register!("imodpoly", |p| Polynomial::new(p, Support::ignoring(p)?, Method::Imodpoly(rounds(p)?))?);

#[derive(Clone, Copy)]
enum Method {
    Plain,
    /// Lieber and Mahadevan-Jansen 2003.
    Modpoly(Rounds),
    /// Zhao, Lui, McLean and Zeng 2007.
    Imodpoly(Rounds),
}

/// When to stop: after so many fits beyond the first, or at a relative change below `tol`.
#[derive(Clone, Copy)]
struct Rounds {
    most: usize,
    tol: f64,
}

fn rounds(p: &Parameters) -> Result<Rounds> {
    Ok(Rounds { most: p.get("max_iter")?, tol: p.get("tol")? })
}

/// Residuals this much smaller than the polynomial are rounding error.
const NEGLIGIBLE: f64 = 1e-13;

pub struct Polynomial {
    degree: usize,
    support: Support,
    method: Method,
    output: Output,
    /// Spectra mostly share their x, and making its basis costs more than a fit.
    first: AxisCache<Result<Arc<Axis>>>,
    latest: Mutex<Option<Arc<Axis>>>,
}

/// All that depends on a spectrum's x alone.
struct Axis {
    x: Vec<f64>,
    /// The x, or else the point numbers, moved and scaled to run from −1 to 1.
    t: Vec<f64>,
    runs: Vec<std::ops::Range<usize>>,
    /// 1 at the points of `runs`, and 0 at the others.
    weights: Vec<f64>,
    projection: Projection,
}

impl Polynomial {
    fn new(p: &Parameters, support: Support, method: Method) -> Result<Self> {
        let degree = p.get("degree")?;
        require!(degree <= 20, "degree must be at most 20, not {degree}");
        Ok(Self {
            degree,
            support,
            method,
            output: Output::of(p)?,
            first: AxisCache::default(),
            latest: Mutex::default(),
        })
    }

    fn axis(&self, spectrum: &Spectrum) -> Result<Arc<Axis>> {
        let (x, n) = (&*spectrum.x, spectrum.y.len());
        let bits = bytemuck::cast_slice::<f64, u64>;
        let latest = self.latest.lock().ok().and_then(|latest| latest.clone());
        if let Some(axis) = latest.filter(|axis| axis.t.len() == n && bits(&axis.x) == bits(x)) {
            return Ok(axis);
        }
        let mut t = if x.is_empty() { (0..n).map(|i| i as f64).collect() } else { x.to_vec() };
        let centre = t[0].midpoint(t[n - 1]);
        let reach = (t[0] - centre).abs().max(f64::MIN_POSITIVE);
        t.iter_mut().for_each(|t| *t = (*t - centre) / reach);
        let (runs, mut weights) = (self.support.runs(spectrum)?, vec![0.0; n]);
        runs.iter().for_each(|run| weights[run.clone()].fill(1.0));
        let projection = self.projection(&t, &weights, "to fit")?;
        let axis = Arc::new(Axis { x: x.to_vec(), t, runs, weights, projection });
        if let Ok(mut latest) = self.latest.lock() {
            *latest = Some(axis.clone());
        }
        Ok(axis)
    }

    fn projection(&self, t: &[f64], weights: &[f64], which: &str) -> Result<Projection> {
        let (degree, mut before) = (self.degree, f64::NAN);
        let weighted = t.iter().zip(weights).filter(|(_, weight)| **weight > 0.0);
        let distinct = weighted.filter(|(t, _)| std::mem::replace(&mut before, **t) != **t);
        let count = distinct.take(degree + 1).count();
        if count <= degree {
            refuse!(
                "it has {count} distinct points {which}, but degree {degree} needs {}; \
                 lower degree, or fit more points",
                degree + 1
            );
        }
        Ok(Projection::new(t, weights, degree))
    }

    /// Leaves out what stands a deviation above the first fit, then clips to a deviation above each
    /// fit until the deviation settles. `baseline` comes in as that first fit.
    fn imodpoly(
        &self,
        axis: &Axis,
        Rounds { most, tol }: Rounds,
        y: &mut [Block],
        baseline: &mut [Block],
        stop: &Stop,
    ) -> Result {
        let (n, count) = (axis.t.len(), sum(&axis.weights));
        let deviation_of = |y: &[Block], baseline: &[Block]| {
            let columns = [&axis.weights, &y.as_flattened()[..n], &baseline.as_flattened()[..n]];
            let [total, squares] =
                sums_over(columns, |[w, y, b]| [w * (y - b), w * (y - b) * (y - b)]);
            (squares / count - (total / count).powi(2)).max(0.0).sqrt()
        };
        let mut deviation = deviation_of(y, baseline);
        // The intensities have been scaled so that their sizes add up to about 1.
        if most == 0 || deviation <= NEGLIGIBLE / count {
            return Ok(());
        }
        let points = axis.weights.iter().zip(y.as_flattened()).zip(baseline.as_flattened());
        let weights: Vec<f64> =
            points.map(|((&w, &y), b)| if b + deviation < y { 0.0 } else { w }).collect();
        let projection = self.projection(&axis.t, &weights, "outside its bands")?;
        for _ in 0..most {
            stop.check()?;
            let pairs = y.as_flattened_mut().iter_mut().zip(baseline.as_flattened());
            simd!(pairs.for_each(move |(y, b)| *y = lower(*y, b + deviation)));
            projection.evaluate(&projection.fit(y), baseline);
            let before = std::mem::replace(&mut deviation, deviation_of(y, baseline));
            if (before - deviation).abs() < tol * deviation {
                break;
            }
        }
        Ok(())
    }
}

/// Clips `y` to the polynomial and fits it again, until the polynomial settles.
fn modpoly(
    projection: &Projection,
    Rounds { most, tol }: Rounds,
    y: &mut [Block],
    coefficients: &mut Vec<f64>,
    stop: &Stop,
) -> Result {
    for _ in 0..most {
        stop.check()?;
        let before = std::mem::replace(coefficients, projection.refit(coefficients, y, lower));
        let change: f64 = before.iter().zip(&*coefficients).map(|(a, b)| (a - b) * (a - b)).sum();
        if change.sqrt() < tol * dot(&before, &before).sqrt() {
            break;
        }
    }
    Ok(())
}

/// One instruction, which `f64::min` is not.
#[inline(always)]
fn lower(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl Kernel for Polynomial {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        // Without x, all spectra have the same empty one, and only their lengths differ.
        let axis = match self.first.if_first(&spectrum.x, || self.axis(spectrum)) {
            Some(Ok(first)) if first.t.len() == spectrum.y.len() => first,
            _ => &self.axis(spectrum)?,
        };
        let padded = spectrum.y.len().next_multiple_of(BLOCK);
        let (y, baseline) = (aligned(&mut scratch.a, padded), aligned(&mut scratch.b, padded));
        let (factor, _) = Support::unit_factor(&spectrum.y, &axis.runs);
        let mut end = 0;
        for run in &axis.runs {
            y[std::mem::replace(&mut end, run.end)..run.start].fill(0.0);
            let pairs = y[run.clone()].iter_mut().zip(&spectrum.y[run.clone()]);
            simd!(pairs.for_each(move |(scaled, y)| *scaled = y * factor));
        }
        y[end..].fill(0.0);

        let (y, baseline) = (y.as_chunks_mut().0, baseline.as_chunks_mut().0);
        let mut coefficients = axis.projection.fit(y);
        if let Method::Modpoly(rounds) = self.method {
            modpoly(&axis.projection, rounds, y, &mut coefficients, &scratch.stop)?;
        }
        axis.projection.evaluate(&coefficients, baseline);
        if let Method::Imodpoly(rounds) = self.method {
            self.imodpoly(axis, rounds, y, baseline, &scratch.stop)?;
        }
        self.output.write_scaled(&mut spectrum.y, baseline.as_flattened(), factor.recip());
        Ok(())
    }

    fn follows_x(&self) -> bool {
        true
    }

    fn needs_x(&self) -> bool {
        self.support.needs_x()
    }
}
