//! A peak list as a vector: at each position, the nearest peak within the tolerance, or else 0.

use crate::catalogue::register;
use crate::chain::check_axis;
use crate::error::require;
use crate::peak_lists::{check_tolerance, is_near, nearest, refuse_profile};
use crate::{Effect, Kernel, Result, Scratch, Spectrum};

register!("peak_features", |p| PeakFeatures::new(p.get("positions")?, p.get("tolerance")?)?);

pub struct PeakFeatures {
    positions: Vec<f64>,
    tolerance: f64,
}

impl PeakFeatures {
    pub fn new(positions: Vec<f64>, tolerance: f64) -> Result<Self> {
        require!(!positions.is_empty(), "there are no positions");
        require!(check_axis(&positions).is_ok(), "the positions must be finite and in order");
        Ok(Self { positions, tolerance: check_tolerance(tolerance)? })
    }
}

impl Kernel for PeakFeatures {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let x = &*spectrum.x;
        refuse_profile(x, spectrum.is_peak_list)?;
        spectrum.y.rewrite(self.positions.len(), |y, features| {
            for (feature, &position) in features.iter_mut().zip(&self.positions) {
                let peak =
                    nearest(x, position).filter(|&i| is_near(x[i], position, self.tolerance));
                *feature = peak.map_or(0.0, |i| y[i]);
            }
        });
        spectrum.x.point_to(&self.positions);
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Profile
    }

    fn needs_x(&self) -> bool {
        true
    }
}
