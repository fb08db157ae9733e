//! Extended multiplicative signal correction (Martens and Stark 1991).
//!
//! Fits y ≈ b·reference + polynomial and returns (y − polynomial) / b. The part of the reference
//! that no polynomial explains gives b by one dot product.

use crate::error::{refuse, require};
use crate::polynomials::Basis;
use crate::simd::simd;
use crate::stats::dot;
use crate::{Kernel, Result, Scratch, Spectrum, TrainingAxis};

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
        let y = spectrum.y.make_mut();
        let along = dot(&self.unique, y);
        if along.abs() <= NEGLIGIBLE * dot(y, y).sqrt() {
            refuse!(
                "its slope against the reference is 0, so it has no likeness to it; leave it out"
            );
        }
        let slope = along / self.unique_length;
        let coefficient = |k: usize| dot(&self.basis.values[k], y) - slope * self.shares[k];
        let coefficients = &mut scratch.a;
        coefficients.clear();
        coefficients.extend((0..self.shares.len()).map(coefficient));
        // Polynomial 0 is a constant, so it goes in the same pass as the division.
        for (q, &coefficient) in self.basis.values.iter().zip(&*coefficients).skip(1) {
            simd!(y.iter_mut().zip(q).for_each(|(y, q)| *y -= coefficient * q));
        }
        let (offset, factor) = (coefficients[0] * self.basis.values[0][0], slope.recip());
        spectrum.y.map(move |y| (y - offset) * factor);
        Ok(())
    }
}
