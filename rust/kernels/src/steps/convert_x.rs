//! Converts x between wavelength, wavenumber, photon energy and Raman shift, by way of nanometres.

use crate::axis_cache::{AxisCache, set_x};
use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::simd::simd;
use crate::{Effect, Kernel, Parameters, Result, Scratch, Spectrum};

register!("convert_x", |p| ConvertX::from_parameters(p)?);

/// The wavenumber, in cm⁻¹, of light of 1 nm.
const NM_CM: f64 = 1e7;
/// The energy, in eV, of light of 1 nm: hc/e, which the SI fixes.
const NM_EV: f64 = 6.626_070_15e-34 * 299_792_458.0 / 1.602_176_634e-19 * 1e9;

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    /// This many nanometres.
    Length(f64),
    /// This constant over the wavelength.
    Reciprocal(f64),
    /// The distance below this wavenumber, which is the laser's.
    Shift(f64),
}

impl Unit {
    #[inline(always)]
    fn to_nm(self, value: f64) -> f64 {
        match self {
            Self::Length(nm) => value * nm,
            Self::Reciprocal(constant) => constant / value,
            Self::Shift(laser) => NM_CM / (laser - value),
        }
    }

    #[inline(always)]
    fn of_nm(self, nm: f64) -> f64 {
        match self {
            Self::Length(unit) => nm / unit,
            Self::Reciprocal(constant) => constant / nm,
            Self::Shift(laser) => laser - NM_CM / nm,
        }
    }
}

pub struct ConvertX {
    source: Unit,
    source_name: String,
    to: Unit,
    converted: AxisCache<Vec<f64>>,
}

impl ConvertX {
    pub fn from_parameters(p: &Parameters) -> Result<Self> {
        let laser: Option<f64> = p.get("laser")?;
        let shift = Unit::Shift(laser.map_or(0.0, |nm| NM_CM / nm));
        let units = [
            ("nm", Unit::Length(1.0)),
            ("um", Unit::Length(1000.0)),
            ("cm-1", Unit::Reciprocal(NM_CM)),
            ("eV", Unit::Reciprocal(NM_EV)),
            ("shift", shift),
        ];
        let (source, to) = (p.choice("source", &units)?, p.choice("to", &units)?);
        if source == shift || to == shift {
            require!(laser > Some(0.0), "a Raman shift needs laser, its wavelength in nm");
        } else {
            require!(
                laser.is_none(),
                "laser is only for the unit 'shift', which is the Raman shift in cm-1; \
                 'cm-1' is the wavenumber of the light itself"
            );
        }
        Ok(Self { source, source_name: p.text("source")?, to, converted: AxisCache::default() })
    }

    fn convert(&self, x: &[f64]) -> Result<Vec<f64>> {
        let (source, to) = (self.source, self.to);
        // As x is monotonic, the points between two sound ends are sound.
        for end in [x[0], x[x.len() - 1]] {
            let nm = source.to_nm(end);
            if !(nm > 0.0 && nm.is_finite() && to.of_nm(nm).is_finite()) {
                refuse!(
                    "x = {} in the unit '{}' is no wavelength of light; \
                     check source, or put trim before convert_x",
                    show(end),
                    self.source_name
                );
            }
        }
        let mut converted = x.to_vec();
        simd!(converted.iter_mut().for_each(|x| *x = to.of_nm(source.to_nm(*x))));
        Ok(converted)
    }
}

impl Kernel for ConvertX {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        if self.source != self.to {
            let converted = self.converted.get(&spectrum.x, || self.convert(&spectrum.x))?;
            set_x(spectrum, converted, |x| x);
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
