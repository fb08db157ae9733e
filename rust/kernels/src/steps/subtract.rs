//! Subtracts a multiple of a reference spectrum, such as a blank or a solvent.

use std::borrow::Cow;

use super::resample::interpolate;
use crate::axis_cache::AxisCache;
use crate::catalogue::register;
use crate::chain::check_axis;
use crate::error::{refuse, require, show};
use crate::spectrum::{map_into, span};
use crate::stats::sums_over;
use crate::{Kernel, Ranges, Result, Scratch, Spectrum};

register!("subtract", |p| Subtract::new(
    p.get("reference")?,
    p.get("reference_x")?,
    p.get("factor")?,
    p.get("fit_range")?
)?);

pub struct Subtract {
    reference: Vec<f64>,
    reference_x: Option<Vec<f64>>,
    /// The reciprocal of the reference's largest size, which keeps its squares from overflowing.
    shrink: f64,
    factor: f64,
    fit_range: Option<Ranges>,
    interpolated: AxisCache<Vec<f64>>,
}

impl Subtract {
    pub fn new(
        reference: Vec<f64>,
        reference_x: Option<Vec<f64>>,
        factor: f64,
        fit_range: Option<Ranges>,
    ) -> Result<Self> {
        let len = reference.len();
        require!(len > 0, "reference is empty");
        if let Some(x) = &reference_x {
            require!(x.len() == len, "reference has {len} points but reference_x {}", x.len());
            require!(
                check_axis(x).is_ok(),
                "the reference's x must be finite, and rise or fall throughout; apply repair to it"
            );
        }
        require!(fit_range.is_none() || factor == 1.0, "give factor or fit_range, but not both");
        let shrink = reference.iter().fold(f64::MIN_POSITIVE, |most, v| v.abs().max(most)).recip();
        let interpolated = AxisCache::default();
        Ok(Self { reference, reference_x, shrink, factor, fit_range, interpolated })
    }

    /// The reference at each point of the spectrum.
    #[allow(clippy::owned_cow)] // The cache gives it in this form.
    fn reference_for<'a>(&'a self, spectrum: &Spectrum<'a>) -> Result<Cow<'a, Vec<f64>>> {
        let (x, n) = (&*spectrum.x, spectrum.y.len());
        let Some(own) = self.reference_x.as_deref().filter(|_| spectrum.has_x()) else {
            if n != self.reference.len() {
                refuse!(
                    "it has {n} points but the reference has {}; give both an x, the reference \
                     as a frame of one row, so that it can be interpolated",
                    self.reference.len()
                );
            }
            return Ok(Cow::Borrowed(&self.reference));
        };
        self.interpolated.get(&spectrum.x, || {
            if x == own {
                return Ok(self.reference.clone());
            }
            let ends = |x: &[f64]| (x[0].min(x[x.len() - 1]), x[0].max(x[x.len() - 1]));
            let ((low, high), (least, most)) = (ends(own), ends(x));
            // This leaves room for one of the two axes to have been stored as Float32.
            let slack = (2e-7 * low.abs().max(high.abs())).min(0.01 * (high - low) / n as f64);
            if least < low - slack || most > high + slack {
                let (there, here) = (span(own), span(x));
                refuse!(
                    "the reference ({there}) does not cover its x ({here}); \
                     put trim before subtract, or give a wider reference"
                );
            }
            let inside: Vec<f64> = x.iter().map(|x| x.clamp(low, high)).collect();
            let mut values = vec![0.0; n];
            interpolate(own, &self.reference, &inside, &mut values);
            Ok(values)
        })
    }

    /// The factor that leaves the least sum of squares within the ranges.
    fn fit(&self, ranges: &Ranges, spectrum: &Spectrum, reference: &[f64]) -> Result<f64> {
        ranges.check_each_holds_a_point(&spectrum.x, "fit_range")?;
        let (shrink, mut products, mut squares) = (self.shrink, 0.0, 0.0);
        for run in ranges.inside(&spectrum.x) {
            let columns = [&spectrum.y[run.clone()], &reference[run]];
            let sums = sums_over(columns, move |[y, r]| {
                let r = r * shrink;
                [y * r, r * r]
            });
            (products, squares) = (products + sums[0], squares + sums[1]);
        }
        if !squares.is_normal() {
            refuse!("the reference is 0 in {ranges}; move fit_range to one of its bands");
        }
        Ok(products / squares * shrink)
    }
}

impl Kernel for Subtract {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let reference = self.reference_for(spectrum)?;
        let factor = match &self.fit_range {
            Some(ranges) => self.fit(ranges, spectrum, &reference)?,
            None => self.factor,
        };
        if self.fit_range.is_some() && factor < 0.0 {
            spectrum.warning = Some(format!(
                "the fitted factor is negative ({}), so the reference is added; \
                 move fit_range to a band of the reference alone",
                show(factor)
            ));
        }
        let reference = &reference[..];
        spectrum.y.rewrite(reference.len(), |y, result| {
            map_into([y, reference], result, move |[y, reference]| y - factor * reference);
        });
        Ok(())
    }

    fn needs_x(&self) -> bool {
        self.fit_range.is_some()
    }
}
