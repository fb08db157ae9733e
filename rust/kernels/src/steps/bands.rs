//! The area, height and position of named ranges of x.

use crate::catalogue::register;
use crate::error::{refuse, require};
use crate::spectrum::{span, within};
use crate::stats::{sum, trapezoid};
use crate::{Effect, Error, FromValue, Kernel, Parameters, Result, Scratch, Spectrum, Value};

register!("bands", |parameters| Bands {
    bands: named_bands(parameters, Band::new, |band| (band.low, band.high))?,
    above_line: parameters.choice("baseline", &[("none", false), ("line", true)])?,
    columns: band_columns(parameters, &["area", "height", "position"])?,
});

/// Each entry of the table `bands`, as `read` makes it. No two may have the same `place`.
pub(super) fn named_bands<B>(
    parameters: &Parameters,
    read: fn(&str, &Value) -> Result<B>,
    place: fn(&B) -> (f64, f64),
) -> Result<Vec<B>> {
    let Parameters(entries) = parameters.get("bands")?;
    require!(!entries.is_empty(), "bands must name at least one band");
    let mut bands: Vec<B> = Vec::new();
    for (name, value) in &entries {
        require!(!name.is_empty(), "each band needs a name, from which its columns take theirs");
        let band = read(name, value)
            .map_err(|error| Error::Parameter(format!("in band '{name}', {error}")))?;
        if let Some(twin) = bands.iter().position(|other| place(other) == place(&band)) {
            return Err(Error::Parameter(format!(
                "bands '{}' and '{name}' are on one position; move one, or leave it out",
                entries[twin].0
            )));
        }
        bands.push(band);
    }
    Ok(bands)
}

/// A column for each band and measure, such as `G_area`.
pub(super) fn band_columns(parameters: &Parameters, measures: &[&str]) -> Result<Vec<String>> {
    let Parameters(entries) = parameters.get("bands")?;
    let names = entries.iter().map(|(name, _)| name);
    Ok(names.flat_map(|name| measures.iter().map(move |what| format!("{name}_{what}"))).collect())
}

pub(super) fn only_keys(table: &Parameters, known: &[&str]) -> Result {
    for (key, _) in &table.0 {
        require!(known.contains(&&**key), "there is no '{key}', only {}", known.join(", "));
    }
    Ok(())
}

/// Adds measures to a spectrum, with `None` for one that does not exist.
pub(super) fn push_finite(spectrum: &mut Spectrum, measures: &[Option<f64>]) -> Result {
    if measures.iter().flatten().any(|value| !value.is_finite()) {
        refuse!("its values are too large or too small to measure; rescale them");
    }
    spectrum.measures.extend(measures.iter().map(|value| value.unwrap_or(f64::NAN)));
    Ok(())
}

struct Band {
    name: String,
    low: f64,
    high: f64,
}

/// The area, the height and the position where there is nothing.
const ABSENT: [Option<f64>; 3] = [Some(0.0), Some(0.0), None];

impl Band {
    fn new(name: &str, value: &Value) -> Result<Self> {
        let (a, b) = if let Value::Table(table) = value {
            only_keys(table, &["at", "ppm"])?;
            let (at, ppm): (f64, f64) = (table.get("at")?, table.get("ppm")?);
            require!(ppm > 0.0, "ppm must be above 0");
            (at - at * ppm / 1e6, at + at * ppm / 1e6)
        } else {
            let cure = || Error::Parameter("give (low, high), or a table of at and ppm".into());
            FromValue::from_value(value).ok_or_else(cure)?
        };
        Ok(Self { name: name.into(), low: a.min(b), high: a.max(b) })
    }

    fn label(&self) -> String {
        format!("band '{}' ({})", self.name, span(&[self.low, self.high]))
    }

    /// Refuses a profile with no point in the band, which would have come before point `next`.
    /// A gap between two zeros passes, since instruments leave out runs of zeros.
    fn check_gap(&self, x: &[f64], y: &[f64], next: usize) -> Result {
        if next == 0 || next == x.len() {
            refuse!("{} is outside the data, whose x runs from {}; move it", self.label(), span(x));
        }
        if y[next - 1] != 0.0 || y[next] != 0.0 {
            refuse!(
                "{} holds no point, as it lies between {}; widen it, or if this is a peak list, \
                 give it a true column centroided",
                self.label(),
                span(&x[next - 1..=next]).replace(" to ", " and ")
            );
        }
        Ok(())
    }

    /// What to say if a profile's `count` points in the band do not give its whole area.
    fn doubt(&self, x: &[f64], count: usize) -> Option<String> {
        if count == 1 {
            return Some(format!("{} holds one point, so its area is 0; widen it", self.label()));
        }
        // The band is cut short if one more point at either end of the data would lie in it.
        let n = x.len();
        let mut beyond = [(x[0], x[1]), (x[n - 1], x[n - 2])].into_iter().map(|(a, b)| a + (a - b));
        beyond.any(|x| self.low < x && x < self.high).then(|| {
            let (band, found) = (self.label(), span(x));
            format!("{band} reaches beyond the data ({found}), so only a part of it is measured")
        })
    }
}

pub struct Bands {
    bands: Vec<Band>,
    above_line: bool,
    columns: Vec<String>,
}

impl Kernel for Bands {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let is_profile = !spectrum.is_peak_list;
        if self.above_line && !is_profile {
            refuse!("a peak list has no baseline to subtract; use baseline=\"none\"");
        }
        for band in &self.bands {
            let inside = within(&spectrum.x, band.low, band.high);
            if inside.is_empty() {
                if is_profile {
                    band.check_gap(&spectrum.x, &spectrum.y, inside.start)?;
                }
                push_finite(spectrum, &ABSENT)?;
                continue;
            }
            if is_profile && spectrum.warning.is_none() {
                spectrum.warning = band.doubt(&spectrum.x, inside.len());
            }
            let (x, mut y) = (&spectrum.x[inside.clone()], &spectrum.y[inside]);
            if self.above_line {
                subtract_chord(x, y, &mut scratch.a);
                y = &scratch.a;
            }
            let area = if is_profile { trapezoid(x, y) } else { sum(y) };
            let top = (1..y.len()).fold(0, |top, i| if y[i] > y[top] { i } else { top });
            let measures = [area, y[top], x[top]].map(Some);
            push_finite(spectrum, &measures)?;
        }
        Ok(())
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

/// The intensities above the line through the first and the last point.
fn subtract_chord(x: &[f64], y: &[f64], above: &mut Vec<f64>) {
    let last = x.len() - 1;
    let (run, rise) = (x[last] - x[0], y[last] - y[0]);
    let share = |at: f64| if run == 0.0 { 0.0 } else { (at - x[0]) / run };
    above.clear();
    above.extend(x.iter().zip(y).map(|(&at, &value)| (value - y[0]) - rise * share(at)));
}
