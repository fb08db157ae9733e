//! Monoisotopic peaks (Breen et al. 2000, Electrophoresis 21, 2243): the first of a run of peaks an
//! isotope apart whose heights follow the Poisson distribution of an average peptide of that mass.

use crate::catalogue::register;
use crate::error::require;
use crate::peak_lists::{check_tolerance, nearest, refuse_profile};
use crate::{Effect, Kernel, Result, Scratch, Spectrum, Stop};

register!("monoisotopic", |p| Monoisotopic::new(
    p.get("min_cor")?,
    p.get("tolerance")?,
    p.get("distance")?,
    p.get("sizes")?
)?);

const LONGEST: usize = 100;

pub struct Monoisotopic {
    min_cor: f64,
    tolerance: f64,
    distance: f64,
    /// Longest first.
    sizes: Vec<usize>,
}

impl Monoisotopic {
    pub fn new(min_cor: f64, tolerance: f64, distance: f64, mut sizes: Vec<usize>) -> Result<Self> {
        sizes.sort_unstable_by(|a, b| b.cmp(a));
        sizes.dedup();
        let fit = !sizes.is_empty() && sizes.iter().all(|size| (2..=LONGEST).contains(size));
        require!(fit, "sizes must be one or more lengths from 2 to {LONGEST}");
        require!(distance > 0.0, "distance must be above 0");
        Ok(Self { min_cor, tolerance: check_tolerance(tolerance)?, distance, sizes })
    }

    /// Sets `pattern` to `first` and the peaks at whole distances above it, if `size` are there.
    fn find(&self, x: &[f64], first: usize, size: usize, pattern: &mut Vec<usize>) -> bool {
        let isotope = |k: usize| {
            let expected = x[first] + k as f64 * self.distance;
            // MALDIquant takes the tolerance of peak i from the mass of peak i / size, though its
            // manual says otherwise. Using the peak's own mass would find other patterns.
            nearest(x, expected)
                .filter(|&i| (x[i] - expected).abs() <= self.tolerance * x[i / size])
        };
        pattern.clear();
        pattern.extend(std::iter::once(first).chain((1..size).map_while(isotope)));
        pattern.len() == size
    }

    /// The first peak of each pattern. `x` rises.
    fn firsts(&self, x: &[f64], y: &[f64], stop: &Stop) -> Result<Vec<usize>> {
        let (mut firsts, mut pattern) = (Vec::new(), Vec::new());
        let mut in_longer = vec![false; x.len()];
        // A pattern yields to any it overlaps that is longer, or as long and lighter.
        for &size in &self.sizes {
            stop.check()?;
            let mut in_lighter = vec![false; x.len()];
            for first in 0..x.len() {
                if self.find(x, first, size, &mut pattern)
                    && likeness(x[first], pattern.iter().map(|&i| y[i])) > self.min_cor
                    && claim(&pattern, &mut in_lighter)
                    && claim(&pattern, &mut in_longer)
                {
                    firsts.push(first);
                }
            }
        }
        Ok(firsts)
    }
}

/// Pearson's correlation of the heights with the model; NaN if either is flat.
fn likeness(mass: f64, heights: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let n = heights.len();
    let heavy_atoms = 0.000594 * mass + 0.03091;
    let model = (1..=n).scan(1.0, |p, k| Some(std::mem::replace(p, *p * heavy_atoms / k as f64)));
    let (a, b) = (centred(heights, n), centred(model, n));
    let [ab, aa, bb] =
        a.zip(b).fold([0.0; 3], |[ab, aa, bb], (a, b)| [ab + a * b, aa + a * a, bb + b * b]);
    ab / (aa * bb).sqrt()
}

/// Also scaled, so that no square overflows.
fn centred(values: impl Iterator<Item = f64> + Clone, n: usize) -> impl Iterator<Item = f64> {
    let largest = values.clone().fold(0.0, |largest: f64, v| largest.max(v.abs()));
    let mean = values.clone().map(|v| v / largest).sum::<f64>() / n as f64;
    values.map(move |v| v / largest - mean)
}

/// Marks a pattern's peaks, and tells whether none was marked before.
fn claim(pattern: &[usize], marked: &mut [bool]) -> bool {
    pattern.iter().filter(|&&i| std::mem::replace(&mut marked[i], true)).count() == 0
}

impl Kernel for Monoisotopic {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        refuse_profile(&spectrum.x, spectrum.is_peak_list)?;
        let (x, y, n) = (&*spectrum.x, &*spectrum.y, spectrum.y.len());
        let rising = |i: usize| if x[0] <= x[n - 1] { i } else { n - 1 - i };
        let (x, y): (Vec<_>, Vec<_>) = (0..n).map(|i| (x[rising(i)], y[rising(i)])).unzip();
        let mut kept: Vec<_> =
            self.firsts(&x, &y, &scratch.stop)?.into_iter().map(rising).collect();
        kept.sort_unstable();
        spectrum.select(&kept);
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Points
    }

    fn needs_x(&self) -> bool {
        true
    }
}
