//! Centring and scaling each point by learned values.

use crate::catalogue::register;
use crate::error::require;
use crate::spectrum::map_into;
use crate::{Kernel, Result, Scratch, Spectrum, TrainingAxis};

register!("scale", |p| Scale::new(p.get("center")?, p.get("scale")?, p.get("x")?)?);

pub struct Scale {
    center: Vec<f64>,
    scale: Vec<f64>,
    axis: TrainingAxis,
}

impl Scale {
    pub fn new(center: Vec<f64>, scale: Vec<f64>, x: Option<Vec<f64>>) -> Result<Self> {
        let len = center.len();
        require!(scale.len() == len, "there are {len} centres but {} scales", scale.len());
        require!(scale.iter().all(|&s| s > 0.0), "every scale must be above 0");
        Ok(Self { center, scale, axis: TrainingAxis::new(len, x)? })
    }
}

impl Kernel for Scale {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        self.axis.check(spectrum)?;
        spectrum.y.rewrite(self.center.len(), |y, result| {
            map_into([y, &self.center, &self.scale], result, |[y, center, scale]| {
                (y - center) / scale
            });
        });
        Ok(())
    }
}
