//! Probabilistic quotient normalisation (Dieterle et al. 2006, Analytical Chemistry 78, 4281):
//! scale the area to 1, and divide by the median quotient to a reference spectrum.

use super::normalize::{Tic, warn_if_negative};
use super::resample::interpolate_covered;
use crate::catalogue::register;
use crate::chain::check_axis;
use crate::error::{refuse, require};
use crate::memory::aligned;
use crate::spectrum::span;
use crate::stats::median;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("pqn", |p| Pqn::new(p.get("x")?, p.get("reference")?)?);

pub struct Pqn {
    tic: Tic,
    x: Vec<f64>,
    has_ties: bool,
    reference: Vec<f64>,
}

impl Pqn {
    pub fn new(x: Vec<f64>, reference: Vec<f64>) -> Result<Self> {
        require!(!x.is_empty() && x.len() == reference.len(), "x and reference must pair up");
        require!(check_axis(&x).is_ok(), "x must be finite, and rise or fall throughout");
        let has_ties = x.windows(2).any(|pair| pair[0] == pair[1]);
        Ok(Self { tic: Tic::new(1.0, None, None)?, x, has_ties, reference })
    }
}

impl Kernel for Pqn {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        self.tic.apply(spectrum, scratch)?;
        // On the training x, interpolating would change nothing but the values of tied points.
        let (values, covered) = if !self.has_ties && spectrum.x.equals(&self.x) {
            (&*spectrum.y, 0..self.x.len())
        } else {
            let values = aligned(&mut scratch.a, self.x.len());
            let covered = interpolate_covered(&spectrum.x, &spectrum.y, &self.x, values);
            (&*values, covered)
        };
        let quotients = covered.map(|i| values[i] / self.reference[i]);
        scratch.b.clear();
        // 0/0 says nothing, but anything else over 0 still ranks above every other quotient.
        scratch.b.extend(quotients.filter(|quotient| !quotient.is_nan()));
        if scratch.b.is_empty() {
            let (here, there) = (span(&spectrum.x), span(&self.x));
            refuse!(
                "it ({here}) shares no signal with the training spectra ({there}); leave it out"
            );
        }
        let quotient = median(&scratch.b, &mut scratch.a);
        if !quotient.is_normal() {
            refuse!(
                "its median quotient is {quotient}, as it or the reference is mostly 0; \
                 trim to where there is signal, or use tic"
            );
        }
        warn_if_negative(spectrum, quotient, "median quotient");
        spectrum.y.map(move |y| y / quotient);
        Ok(())
    }

    fn needs_x(&self) -> bool {
        true
    }
}
