//! Extended multiplicative signal correction (Martens and Stark 1991).
//!
//! Fits y ≈ b·reference + polynomial and returns (y − polynomial) / b. The part of the reference
//! that no polynomial explains gives b by one dot product.

use crate::catalogue::register;
use crate::error::{refuse, require};
use crate::polynomials::Basis;
use crate::simd::simd;
use crate::stats::{dot, sums_over};
use crate::{Kernel, Result, Scratch, Spectrum, TrainingAxis};

register!("emsc", |p| Emsc::new(p.get("degree")?, p.get("reference")?, p.get("x")?)?);

pub struct Emsc {
    basis: Basis,
    /// The reference's share of each polynomial.
    shares: Vec<f64>,
    /// The rest of the reference, scaled to length 1, and its length before that.
    unique: Vec<f64>,
    unique_length: f64,
    axis: TrainingAxis,
}

/// A part this much smaller than the whole is mostly rounding error.
const NEGLIGIBLE: f64 = 1e-11;

impl Emsc {
    pub fn new(degree: usize, reference: Vec<f64>, x: Option<Vec<f64>>) -> Result<Self> {
        let len = reference.len();
        require!(degree <= 20, "degree must be at most 20, not {degree}");
        require!(len > degree + 1, "the fit is singular: {len} points are too few; lower degree");
        let basis = Basis::new(len, degree);
        let shares = basis.values.iter().map(|q| dot(q, &reference)).collect();
        let length = dot(&reference, &reference).sqrt();
        let mut unique = reference;
        basis.remove_from(&mut unique);
        let unique_length = dot(&unique, &unique).sqrt();
        require!(
            unique_length > NEGLIGIBLE * length,
            "the fit is singular: the reference is itself a polynomial of degree {degree} or less; \
             lower degree, or give another reference"
        );
        unique.iter_mut().for_each(|value| *value /= unique_length);
        Ok(Self { basis, shares, unique, unique_length, axis: TrainingAxis::new(len, x)? })
    }
}

impl Kernel for Emsc {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        self.axis.check(spectrum)?;
        // The polynomials do not fit in L1 beside y, so each pass takes two. The first is constant.
        let (y, level) = (spectrum.y.make_mut(), self.basis.values[0][0]);
        let [along, squares, constant] =
            sums_over([y, &self.unique], move |[y, unique]| [unique * y, y * y, level * y]);
        if along.abs() <= NEGLIGIBLE * squares.sqrt() {
            refuse!(
                "its slope against the reference is 0, so it has no likeness to it; leave it out"
            );
        }
        let slope = along / self.unique_length;
        let pairs = self.basis.values[1..].chunks(2);
        let coefficients = &mut scratch.a;
        coefficients.clear();
        coefficients.push(constant);
        for pair in pairs.clone() {
            match pair {
                [p, q] => coefficients.extend(sums_over([y, p, q], |[y, p, q]| [p * y, q * y])),
                _ => coefficients.push(dot(&pair[0], y)),
            }
        }
        coefficients.iter_mut().zip(&self.shares).for_each(|(c, share)| *c -= slope * share);

        let last = (coefficients[0] * level, slope.recip());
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
