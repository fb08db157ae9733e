//! Extended multiplicative signal correction (Martens and Stark 1991).
//!
//! Fits y ≈ b·reference + polynomial + interferents, and returns y less the last two, over b. The
//! part of the reference that they cannot explain gives b by one dot product.

use crate::catalogue::register;
use crate::error::{refuse, require, show};
use crate::magnitude::rescale;
use crate::memory::aligned;
use crate::polynomials::Basis;
use crate::simd::simd;
use crate::stats::{dot, sums_over};
use crate::{Kernel, Parameters, Result, Scratch, Spectrum, TrainingAxis};

register!("emsc", |p| Emsc::new(p)?);

pub struct Emsc {
    /// The polynomials, and after them what each interferent adds.
    basis: Basis,
    /// The reference's share of each of those.
    shares: Vec<f64>,
    /// The rest of the reference, scaled to length 1, and its length before that.
    unique: Vec<f64>,
    unique_length: f64,
    /// The power of two that the reference was multiplied by.
    factor: f64,
    axis: TrainingAxis,
}

/// A part this much smaller than the whole is mostly rounding error.
const NEGLIGIBLE: f64 = 1e-11;

impl Emsc {
    fn new(p: &Parameters) -> Result<Self> {
        let (degree, mut reference): (usize, Vec<f64>) = (p.get("degree")?, p.get("reference")?);
        let interferents = p.get::<Option<Vec<Vec<f64>>>>("interferents")?.unwrap_or_default();
        let len = reference.len();
        require!(degree <= 20, "degree must be at most 20, not {degree}");
        let weights = p.get::<Option<_>>("weights")?.map(|w| squared(w, len)).transpose()?;
        let count = weights.as_ref().map_or(len, |w| w.iter().filter(|&&w| w > 0.0).count());
        require!(
            count > degree + 1 + interferents.len(),
            "the fit is singular: {count} points{} are too few; lower degree",
            if count < len { " with a weight" } else { "" }
        );

        let mut basis = Basis::on(Basis::even(len), weights, degree);
        for (number, mut interferent) in (1..).zip(interferents) {
            check_length(&format!("interferent {number}"), &interferent, len)?;
            rescale(&mut interferent);
            let unique = unique_part(&basis, interferent);
            require!(
                unique.is_some(),
                "the fit is singular: interferent {number} adds nothing to the polynomial and the \
                 interferents before it; leave it out"
            );
            basis.values.extend(unique.map(|(values, _)| values));
        }
        let factor = rescale(&mut reference);
        let shares = basis.values.iter().map(|q| basis.inner(q, &reference)).collect();
        let Some((unique, unique_length)) = unique_part(&basis, reference) else {
            let has_more = basis.values.len() > degree + 1;
            return Err(crate::Error::Parameter(format!(
                "the fit is singular: the reference is itself a polynomial of degree {degree} or \
                 less{}; lower degree, or give another reference",
                if has_more { ", plus interferents" } else { "" }
            )));
        };
        let axis = TrainingAxis::new(len, p.get("x")?)?;
        Ok(Self { basis, shares, unique, unique_length, factor, axis })
    }

    /// The weighted dot products of y with `unique`, with itself and with each of the basis.
    fn project(&self, y: &[f64], coefficients: &mut Vec<f64>, spare: &mut Vec<f64>) -> [f64; 2] {
        let weighted = self.basis.weights.as_ref().map_or(y, |weights| {
            let weighted = aligned(spare, y.len());
            let points = weighted.iter_mut().zip(weights).zip(y);
            simd!(points.for_each(|((product, w), y)| *product = w * y));
            weighted
        });
        // The basis does not fit in L1 beside y, so each pass takes two. The first is constant.
        let level = self.basis.values[0][0];
        let [along, squares, constant] =
            sums_over([weighted, &self.unique], move |[y, unique]| [unique * y, y * y, level * y]);
        coefficients.clear();
        coefficients.push(constant);
        for pair in self.basis.values[1..].chunks(2) {
            match pair {
                [p, q] => {
                    coefficients.extend(sums_over([weighted, p, q], |[y, p, q]| [p * y, q * y]))
                }
                _ => coefficients.push(dot(&pair[0], weighted)),
            }
        }
        [along, squares]
    }
}

fn check_length(name: &str, values: &[f64], len: usize) -> Result {
    require!(
        values.len() == len,
        "{name} has {} points but the spectra have {len} at this step; give a value for each",
        values.len()
    );
    Ok(())
}

/// A weight multiplies its point's residual, so its square weighs the squared one. The largest
/// becomes 1, as only their ratios matter.
fn squared(weights: Vec<f64>, len: usize) -> Result<Vec<f64>> {
    check_length("weights", &weights, len)?;
    require!(weights.iter().all(|w| w.is_finite() && *w >= 0.0), "weights must be 0 or more");
    let largest = weights.iter().fold(f64::MIN_POSITIVE, |largest, w| w.max(largest));
    Ok(weights.iter().map(|w| (w / largest) * (w / largest)).collect())
}

/// As `Basis::orthonormal`, but `None` if the basis leaves only rounding error of the values.
fn unique_part(basis: &Basis, values: Vec<f64>) -> Option<(Vec<f64>, f64)> {
    let whole = basis.inner(&values, &values).sqrt();
    Some(basis.orthonormal(values)).filter(|(_, length)| *length > NEGLIGIBLE * whole)
}

impl Kernel for Emsc {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        self.axis.check(spectrum)?;
        let Scratch { a: coefficients, b: spare, .. } = scratch;
        let (y, mut factor) = (spectrum.y.make_mut(), 1.0);
        let [mut along, mut squares] = self.project(y, coefficients, spare);
        if !(1e-200..1e200).contains(&squares) {
            // The result does not depend on the size of y, but the sums need it within range.
            factor = rescale(y);
            [along, squares] = self.project(y, coefficients, spare);
        }
        if along.abs() <= NEGLIGIBLE * squares.sqrt() {
            refuse!(
                "its slope against the reference is 0, so it has no likeness to it; leave it out"
            );
        }
        let slope = along / self.unique_length;
        if slope < 0.0 {
            spectrum.warning = Some(format!(
                "its factor against the reference is {}, below 0, so the result is upside down; \
                 give a reference that has been through the steps before this one, or leave out \
                 spectra that are unlike it",
                show(slope * self.factor / factor)
            ));
        }
        coefficients.iter_mut().zip(&self.shares).for_each(|(c, share)| *c -= slope * share);

        let (level, pairs) = (self.basis.values[0][0], self.basis.values[1..].chunks(2));
        let last = (coefficients[0] * level, slope.recip() / self.factor);
        if !last.1.is_normal() {
            refuse!("it differs too much in size from the reference; rescale one of them");
        }
        if pairs.len() == 0 {
            spectrum.y.map(move |y| (y - last.0) * last.1);
            return Ok(());
        }
        for (left, (pair, c)) in (0..pairs.len()).rev().zip(pairs.zip(coefficients[1..].chunks(2)))
        {
            let (p, a) = (&pair[0][..], c[0]);
            let (q, b) = c.get(1).map_or((p, 0.0), |&b| (&pair[1], b));
            let (offset, factor) = if left == 0 { last } else { (0.0, 1.0) };
            simd!(subtract(y, (a, p), (b, q), offset, factor));
        }
        Ok(())
    }
}

type Term<'a> = (f64, &'a [f64]);

#[inline(always)]
fn subtract(y: &mut [f64], (a, p): Term, (b, q): Term, offset: f64, factor: f64) {
    for ((y, p), q) in y.iter_mut().zip(p).zip(q) {
        *y = (*y - a * p - b * q - offset) * factor;
    }
}
