//! Scaling each spectrum by a measure of itself.

use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::simd::simd;
use crate::spectrum::{span, within};
use crate::stats::{ROUNDING, dot, first_where, mean_and_sd, median, sum, sum_over, trapezoid};
use crate::{Error, Kernel, Result, Scratch, Spectrum};

register!("tic", |p| Tic::new(p.get("target")?, p.get("low")?, p.get("high")?)?);
register!("normalize", |p| Normalize::new(&p.text("method")?, p.get("index")?, p.get("at")?)?);
register!("snv", |_| Snv);
register!("minmax", |_| Minmax);

/// Below this, squares lose digits to underflow.
const SMALLEST_NORM: f64 = 1e-145;

pub(crate) fn check_divisor(divisor: f64, what: &str) -> Result {
    if divisor == 0.0 {
        refuse!("its {what} is 0, so it cannot be scaled; leave it out, or scale it another way");
    }
    if !divisor.is_normal() {
        refuse!("its {what} is too large or too small to divide by; rescale the intensities");
    }
    Ok(())
}

/// Dividing by a negative number is by the definition, but turns peaks into troughs.
pub(super) fn warn_if_negative(spectrum: &mut Spectrum, divisor: f64, what: &str) {
    if divisor < 0.0 {
        spectrum.warning = Some(format!(
            "its {what} is negative ({}), so dividing by it turns the spectrum upside down; \
             remove the baseline first, or use normalize with method 'area' or 'length'",
            show(divisor)
        ));
    }
}

fn check_norm(norm: f64, what: &str) -> Result {
    check_divisor(if norm > 0.0 && norm < SMALLEST_NORM { f64::NAN } else { norm }, what)
}

/// Scales the trapezoid area within low..high to a target.
pub struct Tic {
    target: f64,
    low: f64,
    high: f64,
}

impl Tic {
    pub fn new(target: f64, low: Option<f64>, high: Option<f64>) -> Result<Self> {
        let (low, high) = (low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY));
        require!(low < high, "low ({}) must be below high ({})", show(low), show(high));
        require!(target > 0.0, "target must be above 0, not {}", show(target));
        Ok(Self { target, low, high })
    }
}

impl Kernel for Tic {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        spectrum.need_points(2, "one point has no area")?;
        let range = within(&spectrum.x, self.low, self.high);
        if range.len() < 2 {
            let (wanted, found) = (span(&[self.low, self.high]), span(&spectrum.x));
            refuse!("under 2 points lie in {wanted}, as x runs from {found}; widen low and high");
        }
        let (x, y) = (&spectrum.x[range.clone()], &spectrum.y[range]);
        let mut area = trapezoid(x, y);
        if first_where(y, |v| v < 0.0).is_some() {
            // A derivative's area cancels to rounding error, which must not pass for a divisor.
            let sizes: Vec<f64> = y.iter().map(|v| v.abs()).collect();
            if area.is_finite() && area.abs() <= ROUNDING * trapezoid(x, &sizes) {
                area = 0.0;
            }
        }
        check_divisor(area / self.target, "area")?;
        warn_if_negative(spectrum, area, "area");
        let factor = self.target / area;
        spectrum.y.map(move |y| y * factor);
        Ok(())
    }

    fn needs_x(&self) -> bool {
        true
    }
}

/// Divides by one measure of the spectrum.
pub enum Normalize {
    Area,
    Length,
    Sum,
    Max,
    Median,
    Index(usize),
    At(f64),
}

impl Normalize {
    pub fn new(method: &str, index: Option<usize>, at: Option<f64>) -> Result<Self> {
        let wrong = |message: String| Err(Error::Parameter(message));
        match (method, index, at) {
            ("variable", Some(index), None) => Ok(Self::Index(index)),
            ("variable", None, Some(at)) => Ok(Self::At(at)),
            ("variable", ..) => wrong("method 'variable' takes either index or at".into()),
            (_, Some(_), _) | (_, _, Some(_)) => {
                wrong("index and at need method 'variable'".into())
            }
            ("area", ..) => Ok(Self::Area),
            ("length", ..) => Ok(Self::Length),
            ("sum", ..) => Ok(Self::Sum),
            ("max", ..) => Ok(Self::Max),
            ("median", ..) => Ok(Self::Median),
            _ => wrong(format!("no method {method:?}")),
        }
    }
}

/// The first point nearest to `at`, which must lie within a point's spacing of the data.
fn nearest(x: &[f64], at: f64) -> Result<usize> {
    let distance = |i: &usize| (x[*i] - at).abs();
    let i = (0..x.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
    let spacing = (x[(i + 1).min(x.len() - 1)] - x[i.saturating_sub(1)]).abs();
    if distance(&i) > spacing {
        refuse!("at = {} is outside x ({}); choose a position in the data", show(at), span(x));
    }
    Ok(i)
}

impl Kernel for Normalize {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        let y = &*spectrum.y;
        let area = || sum_over([y], |[v]| v.abs());
        let (divisor, what) = match *self {
            Self::Area => (area(), "area"),
            Self::Length => {
                // Squares that all underflow must not pass for a spectrum of zeros.
                let length = dot(y, y).sqrt();
                let length = if length == 0.0 { area().min(f64::MIN_POSITIVE) } else { length };
                check_norm(length, "length")?;
                (length, "length")
            }
            Self::Sum => {
                // Centred data sums to rounding error, which must not pass for a divisor.
                let sum = sum(y);
                (if sum.is_finite() && sum.abs() <= ROUNDING * area() { 0.0 } else { sum }, "sum")
            }
            Self::Max => (y.iter().copied().fold(f64::NEG_INFINITY, f64::max), "largest value"),
            Self::Median => (median(y, &mut scratch.a), "median"),
            Self::Index(index) => {
                spectrum
                    .need_points(index.saturating_add(1), "lower index, which counts from 0")?;
                (y[index], "intensity at the chosen point")
            }
            Self::At(at) => (y[nearest(&spectrum.x, at)?], "intensity at the chosen point"),
        };
        check_divisor(divisor, what)?;
        warn_if_negative(spectrum, divisor, what);
        spectrum.y.map(move |y| y / divisor);
        Ok(())
    }

    fn stays_finite(&self) -> bool {
        matches!(self, Self::Area | Self::Length)
    }

    fn needs_x(&self) -> bool {
        matches!(self, Self::At(_))
    }
}

/// The standard normal variate (Barnes, Dhanoa and Lister 1989).
pub struct Snv;

impl Kernel for Snv {
    fn stays_finite(&self) -> bool {
        true
    }

    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        spectrum.need_points(2, "one point has no spread")?;
        let (mean, sd) = mean_and_sd(&spectrum.y);
        if sd == 0.0 {
            refuse!("it is flat, so its standard deviation is 0; leave it out");
        }
        check_divisor(sd, "standard deviation")?;
        let factor = sd.recip();
        spectrum.y.map(move |y| (y - mean) * factor);
        Ok(())
    }
}

/// The least and the largest value.
fn extremes(values: &[f64]) -> (f64, f64) {
    const LANES: usize = 16;
    let (blocks, rest) = values.as_chunks::<LANES>();
    let (least, most) = simd!({
        let (mut least, mut most) = ([values[0]; LANES], [values[0]; LANES]);
        for block in blocks {
            for lane in 0..LANES {
                least[lane] = if least[lane] < block[lane] { least[lane] } else { block[lane] };
                most[lane] = if most[lane] > block[lane] { most[lane] } else { block[lane] };
            }
        }
        (least, most)
    });
    let all = least.iter().chain(&most).chain(rest);
    all.fold((values[0], values[0]), |(least, most), &v| (least.min(v), most.max(v)))
}

/// Takes the least intensity to 0 and the largest to 1.
pub struct Minmax;

impl Kernel for Minmax {
    fn stays_finite(&self) -> bool {
        true
    }

    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let (least, most) = extremes(&spectrum.y);
        // A spread that is only rounding counts as none.
        if most - least <= ROUNDING * most.abs() {
            refuse!("it is flat, so its range is 0; leave it out");
        }
        let range = most - least;
        check_divisor(range, "range")?;
        // A product with the reciprocal would be quicker, but could miss 1.
        spectrum.y.map(move |y| (y - least) / range);
        Ok(())
    }
}
