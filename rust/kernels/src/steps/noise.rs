//! The noise level at each point.

use super::baseline::check_half_window;
use crate::catalogue::register;
use crate::error::{refuse, require};
use crate::memory::aligned;
use crate::running_median::slide;
use crate::stats::{first_not_finite, median_and_mad};
use crate::{Error, Kernel, Result, Scratch, Spectrum, Stop, supersmoother};

register!("noise", |p| Noise::with_optional_window(&p.text("method")?, p.get("half_window")?)?);

pub enum Noise {
    Mad,
    LocalMad { half_window: usize },
    Supersmoother,
}

pub(crate) enum Level<'a> {
    Everywhere(f64),
    AtEach(&'a [f64]),
}

impl Level<'_> {
    pub fn at(&self, i: usize) -> f64 {
        match self {
            Self::Everywhere(level) => *level,
            Self::AtEach(levels) => levels[i],
        }
    }
}

impl Noise {
    /// Only `local_mad` uses `half_window`.
    pub fn new(method: &str, half_window: usize) -> Result<Self> {
        match method {
            "mad" => Ok(Self::Mad),
            "local_mad" => Ok(Self::LocalMad { half_window: check_half_window(half_window)? }),
            "supersmoother" => Ok(Self::Supersmoother),
            _ => Err(Error::Parameter(format!("no noise method {method:?}"))),
        }
    }

    /// As `new`, but a window that would be ignored is an error.
    pub fn with_optional_window(method: &str, half_window: Option<usize>) -> Result<Self> {
        let noise = Self::new(method, half_window.unwrap_or(100))?;
        let is_used = matches!(noise, Self::LocalMad { .. });
        require!(is_used || half_window.is_none(), "half_window needs method 'local_mad'");
        Ok(noise)
    }

    pub(crate) fn level<'s>(
        &self,
        (x, y): (&[f64], &[f64]),
        buffer: &'s mut Vec<f64>,
        stop: &Stop,
    ) -> Result<Level<'s>> {
        let level = match *self {
            Self::Mad => Level::Everywhere(median_and_mad(y, buffer).1),
            Self::LocalMad { half_window } => {
                let levels = aligned(buffer, y.len());
                slide(y, half_window, levels, stop, |window| 1.4826 * window.deviation())?;
                Level::AtEach(levels)
            }
            Self::Supersmoother => {
                let levels = aligned(buffer, y.len());
                supersmoother::smooth(x, y, levels, stop)?;
                Level::AtEach(levels)
            }
        };
        let overflows = match level {
            Level::Everywhere(level) => !level.is_finite(),
            Level::AtEach(levels) => first_not_finite(levels).is_some(),
        };
        if overflows {
            refuse!("its values are too large to measure their noise; rescale them");
        }
        Ok(level)
    }
}

impl Kernel for Noise {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let level = self.level((&spectrum.x, &spectrum.y), &mut scratch.a, &scratch.stop)?;
        spectrum.y.rewrite(spectrum.y.len(), |_, result| match level {
            Level::Everywhere(level) => result.fill(level),
            Level::AtEach(levels) => result.copy_from_slice(levels),
        });
        Ok(())
    }

    fn needs_x(&self) -> bool {
        matches!(self, Self::Supersmoother)
    }
}
