//! Alignment (Gibb and Strimmer 2012, Bioinformatics 28, 2270): each reference mass is matched with
//! the highest peak near it, and x is moved along a curve through their differences.
//!
//! MALDIquant decides what is near by binning the peaks of all spectra together, so one spectrum's
//! result depends on the others. Here the bins' limits are learned once. That gives the training
//! spectra MALDIquant's matches, and gives any later spectrum the same result in any batch.

use super::peaks::Peaks;
use crate::across::bins::limits;
use crate::catalogue::register;
use crate::chain::check_axis;
use crate::error::{refuse, require};
use crate::peak_lists::check_tolerance;
use crate::spectrum::within;
use crate::warp::Warp;
use crate::{Effect, Kernel, Result, Scratch, Spectrum};

register!("align", |p| Align::new(
    Peaks::from_parameters(p)?,
    &p.text("warp")?,
    p.get("tolerance")?,
    p.get("reference")?,
    p.get("limits")?
)?);

pub struct Align {
    peaks: Peaks,
    warp: Warp,
    tolerance: f64,
    reference: Vec<f64>,
    /// The lowest and highest x that match each mass. Without them, each spectrum is binned alone.
    limits: Option<Vec<(f64, f64)>>,
}

impl Align {
    pub fn new(
        peaks: Peaks,
        warp: &str,
        tolerance: f64,
        reference: Vec<f64>,
        limits: Option<Vec<(f64, f64)>>,
    ) -> Result<Self> {
        let warp = Warp::named(warp)?;
        let (count, least) = (reference.len(), warp.least_points());
        require!(count >= least, "this warp needs {least} reference masses or more, not {count}");
        let in_order = reference.is_sorted_by(|a, b| a < b) && check_axis(&reference).is_ok();
        require!(in_order, "the reference masses must be finite, and rise without repeats");
        if let Some(limits) = &limits {
            let around = limits.iter().zip(&reference).all(|(l, mass)| (l.0..=l.1).contains(mass));
            require!(
                limits.len() == count && around && limits.is_sorted_by(|a, b| a.1 < b.0),
                "each reference mass must have limits around it that overlap no others"
            );
        }
        Ok(Self { peaks, warp, tolerance: check_tolerance(tolerance)?, reference, limits })
    }

    /// The matched peaks' x, rising, and the shift that takes each to its reference mass.
    fn matches(&self, x: &[f64], y: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let own;
        let limits = match &self.limits {
            Some(learned) => learned,
            None => {
                own = limits(&self.reference, x.iter().copied(), self.tolerance);
                &own
            }
        };
        let highest = |(&mass, &(low, high))| {
            let wins = |a: usize, b: usize| y[a] > y[b] || (y[a] == y[b] && x[a] < x[b]);
            let peak = within(x, low, high).reduce(|a, b| if wins(b, a) { b } else { a })?;
            Some((x[peak], mass - x[peak]))
        };
        self.reference.iter().zip(limits).filter_map(highest).unzip()
    }
}

impl Kernel for Align {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let (x, y) = (&*spectrum.x, &*spectrum.y);
        let (at, shifts) = if spectrum.is_peak_list {
            self.matches(x, y)
        } else if let Some((x, y)) = spectrum.picked.take() {
            self.matches(x, y)
        } else {
            self.peaks.find((x, y), &mut scratch.a, &mut scratch.indices, &scratch.stop)?;
            let (x, y): (Vec<_>, Vec<_>) = scratch.indices.iter().map(|&i| (x[i], y[i])).unzip();
            self.matches(&x, &y)
        };
        let (found, least) = (at.len(), self.warp.least_points());
        if found < least {
            refuse!(
                "it matches {found} of the {} reference peaks, but the warp needs {least}; \
                 raise tolerance, lower snr or min_frequency, or leave it out",
                self.reference.len()
            );
        }
        let curve = self.warp.fit(at, &shifts);
        if !spectrum.x.rewrite(x.len(), |x, moved| curve.apply(x, moved)) {
            refuse!(
                "the warp through its {found} matched peaks would fold x back on itself; \
                 use warp 'linear', or lower tolerance"
            );
        }
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Points
    }

    fn needs_x(&self) -> bool {
        true
    }
}
