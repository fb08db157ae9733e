//! A spectrum as its file states it, and the decoding of its numbers.

use std::fs::File;
use std::sync::Arc;

use super::arrays::{Array, Data};
use super::thousands;

/// One fact that a file states.
#[derive(Default)]
pub struct Term {
    /// A cvParam's accession, `user:` and a userParam's name, or `@` and an attribute's name.
    /// Terms that the parser derives have plain words, such as `pixel_x`.
    pub key: String,
    pub name: String,
    pub value: String,
    pub unit: String,
}

impl Term {
    pub(super) fn plain(key: impl Into<String>, value: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { key: key.into(), value: value.into(), ..Self::default() })
    }

    /// About how many bytes of memory it takes.
    pub(super) fn size(&self) -> usize {
        128 + self.key.len() + self.name.len() + self.value.len() + self.unit.len()
    }
}

/// Terms in the file's order. Those of a parameter group are shared by all that refer to it.
pub(super) type Terms = Vec<Arc<Term>>;

pub(super) fn find<'a>(terms: &'a Terms, key: &str) -> Option<&'a Term> {
    terms.iter().find(|term| term.key == key).map(|term| &**term)
}

#[derive(Clone, Copy)]
pub(super) enum Role {
    X,
    Intensity,
    Snr,
    /// x and intensity alternate.
    Pairs,
}

impl Role {
    pub(super) fn name(self) -> &'static str {
        ["m/z", "intensity", "signal-to-noise", "peaks"][self as usize]
    }
}

#[derive(Default)]
pub struct Scan {
    pub line: u64,
    pub(super) terms: Terms,
    /// Within the limit, and 0 if there is a `problem`.
    pub points: usize,
    /// Why it cannot be read, and the cure.
    problem: Option<String>,
    arrays: [Option<Array>; 4],
}

/// Where a scan's numbers go. Each has its number of points; those left out are not decoded.
pub struct Places<'a> {
    pub x: Option<&'a mut [f64]>,
    pub intensity: &'a mut [f64],
    pub snr: Option<&'a mut [f64]>,
}

impl Scan {
    pub(super) fn at(line: u64) -> Self {
        Self { line, ..Self::default() }
    }

    /// Its first term with that key.
    pub fn term(&self, key: &str) -> Option<&Term> {
        find(&self.terms, key)
    }

    /// Notes a problem, unless there is one already.
    pub(super) fn fail(&mut self, problem: String) {
        self.problem.get_or_insert(problem);
        self.points = 0;
    }

    pub(super) fn set_points(&mut self, text: &str, most: usize) {
        match whole_number(text).map(usize::try_from) {
            Some(Ok(points)) if points > most => self.fail(format!(
                "it claims {} points, and the limit is {}; the file is probably damaged",
                thousands(points),
                thousands(most)
            )),
            Some(Ok(points)) if self.problem.is_none() => self.points = points,
            _ => self.fail(format!(
                "its number of points is given as '{text:.40}'; export the file again"
            )),
        }
    }

    pub(super) fn add(&mut self, role: Role, array: Array) {
        if self.arrays[role as usize].replace(array).is_some() {
            self.fail(format!("it has more than one {} array", role.name()));
        }
    }

    fn array(&self, role: Role) -> Option<&Array> {
        self.arrays[role as usize].as_ref()
    }

    /// About how many bytes it takes, as text or as numbers.
    pub(super) fn size(&self) -> usize {
        let texts = self.arrays.iter().flatten().map(|array| match &array.data {
            Data::Base64(text) => text.len(),
            Data::External { .. } => 0,
        });
        let terms: usize = self.terms.iter().map(|term| term.size()).sum();
        size_of::<Self>() + terms + texts.sum::<usize>().max(16 * self.points)
    }

    /// Whether both have the very same x array, which then needs decoding only once.
    pub fn shares_x(&self, other: &Self) -> bool {
        let x = self.array(Role::X);
        self.points == other.points && x.is_some() && x == other.array(Role::X)
    }

    /// Decodes the numbers. `ibd` is imzML's binary file, whose position this moves.
    pub fn decode(&self, ibd: Option<&File>, places: Places) -> Result<(), String> {
        if let Some(problem) = &self.problem {
            return Err(problem.clone());
        }
        let Places { mut x, intensity, snr } = places;
        let decode = |role: Role, values: &mut [f64]| match self.array(role) {
            Some(array) => array.decode(ibd, values).map_err(|cause| {
                format!("its {} array {cause}; export the file again", role.name())
            }),
            None if values.is_empty() => Ok(()),
            None => Err(format!("it has no {} array; export the file again", role.name())),
        };
        if self.array(Role::Pairs).is_some() {
            let mut pairs = vec![0.0; 2 * self.points];
            decode(Role::Pairs, &mut pairs)?;
            for (at, pair) in pairs.chunks_exact(2).enumerate() {
                if let Some(x) = &mut x {
                    x[at] = pair[0];
                }
                intensity[at] = pair[1];
            }
        } else {
            x.map(|x| decode(Role::X, x)).transpose()?;
            decode(Role::Intensity, intensity)?;
        }
        match snr {
            Some(snr) if self.array(Role::Snr).is_some() => decode(Role::Snr, snr)?,
            Some(snr) => snr.fill(f64::NAN),
            None => {}
        }
        Ok(())
    }
}

/// A whole number, which may be written as R prints one: `1e+05`.
pub(super) fn whole_number(text: &str) -> Option<i64> {
    let exact = |value: &f64| value.fract() == 0.0 && value.abs() < 2f64.powi(53);
    let text = text.trim();
    text.parse().ok().or_else(|| text.parse().ok().filter(exact).map(|value| value as i64))
}
