//! Fits bands and a baseline together, by least squares within bounds.

mod model;
mod start;

use self::model::{BandsOnLine, OF_BAND, OF_LINE, area};
use self::start::Boxes;
use super::bands::{band_columns, named_bands, only_keys, push_finite};
use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::least_squares::{Bounds, minimise};
use crate::peak_lists::nearest;
use crate::spectrum::{span, within};
use crate::{Effect, FromValue, Kernel, Parameters, Result, Scratch, Spectrum, Value};

register!("fit_bands", |parameters| FitBands::new(parameters)?);

const MOST_BANDS: usize = 100;
const MOST_ROUNDS: usize = 1000;
const FREE: Bounds = (f64::NEG_INFINITY, f64::INFINITY);
const ZERO: Bounds = (0.0, 0.0);
/// A band this many times as high as the residual is surely there.
const SURE: f64 = 10.0;

struct Band {
    name: String,
    at: f64,
    /// The bounds that were given.
    position: Option<Bounds>,
    fwhm: Option<Bounds>,
    height: Bounds,
    /// Where the nearest bands below and above are expected.
    neighbours: Bounds,
}

impl Band {
    fn new(name: &str, value: &Value) -> Result<Self> {
        let table = Parameters::from_value(value)
            .unwrap_or_else(|| Parameters(vec![("at".into(), value.clone())]));
        only_keys(&table, &["at", "position", "fwhm", "height"])?;
        let bounds = |key| -> Result<_> {
            Ok(table.get::<Option<Bounds>>(key)?.map(|(a, b)| (a.min(b), a.max(b))))
        };
        let (at, position, fwhm): (f64, _, _) =
            (table.get("at")?, bounds("position")?, bounds("fwhm")?);
        require!(
            position.is_none_or(|(low, high)| low <= at && at <= high),
            "at is {}, which is outside the bounds of its position",
            show(at)
        );
        require!(fwhm.is_none_or(|(low, high)| low >= 0.0 && high > 0.0), "fwhm must be above 0");
        let height = bounds("height")?.unwrap_or((0.0, f64::INFINITY));
        Ok(Self { name: name.into(), at, position, fwhm, height, neighbours: FREE })
    }

    /// The starting position and FWHM on the points `x`, and the bounds of both.
    fn start(&self, x: &[f64], boxes: &Boxes) -> [(f64, Bounds); 2] {
        let (first, last) = (x[0].min(x[x.len() - 1]), x[0].max(x[x.len() - 1]));
        let (below, above) = self.neighbours;
        // Each band keeps to its side of the midpoints, so that none can take another's name.
        let own = (self.at.midpoint(below).max(first), self.at.midpoint(above).min(last));
        let position = self.position.unwrap_or(own);

        let near = nearest(x, self.at).unwrap_or(0);
        let (before, after) = (near.saturating_sub(1), (near + 1).min(x.len() - 1));
        let spacing = (x[after] - x[before]).abs() / (after - before) as f64;
        let spacing = if spacing > 0.0 { spacing } else { (last - first) / x.len() as f64 };
        let fwhm = match self.fwhm {
            Some((0.0, high)) => (spacing.min(high), high),
            given => given.unwrap_or((spacing, last - first)),
        };

        let widest = (self.at - below).min(above - self.at).min(2.0 * fwhm.1);
        let sign = if self.height.1 > 0.0 { 1.0 } else { -1.0 };
        let found = boxes.find(near, within(x, position.0, position.1), widest, sign);
        [(clamped(found.0, position), position), (clamped(found.1, fwhm), fwhm)]
    }

    /// What to say if the fit ended on a bound that the user did not choose.
    fn doubt(&self, fitted: &[f64; OF_BAND], bounds: &[Bounds; OF_BAND]) -> Option<String> {
        let ([position, _, fwhm, _], [positions, _, widths, _]) = (*fitted, *bounds);
        let (what, value) = if self.position.is_none() && !is_inside(position, positions) {
            ("position", position)
        } else if self.fwhm.is_none() && !is_inside(fwhm, widths) {
            ("fwhm", fwhm)
        } else {
            return None;
        };
        Some(format!(
            "the {what} of band '{}' stopped at its limit, {}; name every band from low to high, \
             remove spikes and a curved baseline first, or give the band bounds",
            self.name,
            show(value)
        ))
    }
}

fn clamped(value: f64, (low, high): Bounds) -> f64 {
    value.max(low).min(high)
}

fn is_inside(value: f64, (low, high): Bounds) -> bool {
    low < value && value < high
}

pub struct FitBands {
    bands: Vec<Band>,
    mix: Bounds,
    /// The bounds of the baseline's level and slope.
    line: [Bounds; OF_LINE],
    range: Bounds,
    columns: Vec<String>,
}

impl FitBands {
    fn new(parameters: &Parameters) -> Result<Self> {
        let mut bands = named_bands(parameters, Band::new, |band| (band.at, band.at))?;
        require!(bands.len() <= MOST_BANDS, "at most {MOST_BANDS} bands can be fitted together");
        let low = parameters.get::<Option<f64>>("low")?.unwrap_or(FREE.0);
        let high = parameters.get::<Option<f64>>("high")?.unwrap_or(FREE.1);
        require!(low < high, "low ({}) must be below high ({})", show(low), show(high));
        let places: Vec<f64> = bands.iter().map(|band| band.at).collect();
        for Band { name, at, neighbours, .. } in &mut bands {
            require!(
                low <= *at && *at <= high,
                "band '{name}' at {} is not between low and high; move it, or widen them",
                show(*at)
            );
            let others = places.iter().copied();
            neighbours.0 = others.clone().filter(|other| other < at).fold(FREE.0, f64::max);
            neighbours.1 = others.filter(|other| other > at).fold(FREE.1, f64::min);
        }
        let shapes = [("gaussian", ZERO), ("lorentzian", (1.0, 1.0)), ("pseudo_voigt", (0.0, 1.0))];
        let lines = [("none", [ZERO, ZERO]), ("constant", [FREE, ZERO]), ("line", [FREE, FREE])];
        let mut columns = band_columns(parameters, &["position", "height", "fwhm", "area"])?;
        columns.push(parameters.text("rmse_column")?);
        Ok(Self {
            bands,
            mix: parameters.choice("shape", &shapes)?,
            line: parameters.choice("baseline", &lines)?,
            range: (low, high),
            columns,
        })
    }

    /// The x and the intensities to fit, if they hold every band and are enough.
    fn points<'s>(&self, spectrum: &'s Spectrum) -> Result<(&'s [f64], &'s [f64])> {
        if spectrum.is_peak_list {
            refuse!("a peak list has no band shapes to fit; use the step bands, or fit profiles");
        }
        let inside = within(&spectrum.x, self.range.0, self.range.1);
        let (x, y) = (&spectrum.x[inside.clone()], &spectrum.y[inside]);
        let is_outside =
            |x: &[f64], at| x[0].min(x[x.len() - 1]) > at || x[0].max(x[x.len() - 1]) < at;
        if let Some(band) = self.bands.iter().find(|band| is_outside(&spectrum.x, band.at)) {
            let (name, at, found) = (&band.name, show(band.at), span(&spectrum.x));
            refuse!(
                "band '{name}' at {at} is outside the data, whose x runs from {found}; move it"
            );
        }
        let is_free = |bounds: &&Bounds| bounds.0 < bounds.1;
        let of_band = OF_BAND - usize::from(self.mix.0 == self.mix.1);
        let unknowns = self.line.iter().filter(is_free).count() + of_band * self.bands.len();
        if x.len() < unknowns || x[0] == x[x.len() - 1] {
            let count = x.chunk_by(|a, b| a == b).count();
            refuse!(
                "it has {count} points to fit {unknowns} parameters; widen low and high, or fit \
                 fewer bands"
            );
        }
        Ok((x, y))
    }
}

impl Kernel for FitBands {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let (x, y) = self.points(spectrum)?;
        // The fit sees intensities of order 1, whatever their unit and offset.
        let (least, most) = y.iter().fold((y[0], y[0]), |(least, most), &y| {
            (if y < least { y } else { least }, if y > most { y } else { most })
        });
        let origin = if self.line[0] == FREE { least } else { 0.0 };
        let unit = (most - origin).max(origin - least);
        if unit.is_infinite() {
            refuse!("its intensities are too large to fit; rescale them");
        }
        let unit = if unit > 0.0 { unit } else { 1.0 };
        scratch.a.clear();
        scratch.a.extend(y.iter().map(|y| (y - origin) / unit));

        // With heights of 0, the first step solves for the heights and the baseline alone.
        let boxes = Boxes::new(x, &scratch.a, &mut scratch.b);
        let (mut fitted, mut bounds) = (vec![0.0; OF_LINE], self.line.to_vec());
        for band in &self.bands {
            let [position, fwhm] = band.start(x, &boxes);
            let heights = (band.height.0 / unit, band.height.1 / unit);
            let mix = self.mix.0.midpoint(self.mix.1);
            fitted.extend([position.0, clamped(0.0, heights), fwhm.0, mix]);
            bounds.extend([position.1, heights, fwhm.1, self.mix]);
        }
        let mut model = BandsOnLine::new(x, &scratch.a, self.bands.len(), &mut scratch.c);
        let Some(squares) = minimise(&mut model, &mut fitted, &bounds, MOST_ROUNDS, &scratch.stop)?
        else {
            refuse!(
                "the fit did not converge; fit fewer bands, give them bounds, or narrow low and high"
            );
        };

        let rmse = (squares / x.len() as f64).sqrt();
        let results = fitted[OF_LINE..].as_chunks().0.iter().zip(bounds[OF_LINE..].as_chunks().0);
        for (band, (fitted, bounds)) in self.bands.iter().zip(results) {
            let [position, height, fwhm, mix] = *fitted;
            if height.abs() > (SURE * rmse).max(1e-6) && spectrum.warning.is_none() {
                spectrum.warning = band.doubt(fitted, bounds);
            }
            let height = clamped(height * unit, band.height);
            // A band of no height is nowhere, and has no width.
            let shape = |value| (height != 0.0).then_some(value);
            let area = area(height, fwhm, mix);
            push_finite(spectrum, &[shape(position), Some(height), shape(fwhm), Some(area)])?;
        }
        push_finite(spectrum, &[Some(rmse * unit)])
    }

    fn effect(&self) -> Effect {
        Effect::Nothing
    }

    fn needs_x(&self) -> bool {
        true
    }

    fn added_columns(&self) -> &[String] {
        &self.columns
    }
}
