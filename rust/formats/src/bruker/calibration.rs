//! From time of flight to m/z.
//!
//! Point i arrives at t = DELAY + i·DW. With s = √(m/z + E),
//!
//! ```text
//! A·s³ + ML3·s² + √(10¹² / ML1)·s + ML2 = t
//! ```
//!
//! where A and E are 0 unless `NTBCal` gives them. High-precision calibration (HPC) then subtracts
//! a polynomial in m/z, between two bounds. The masses jump at those, and a jump downwards may put
//! a few points out of order; they are sorted by mass, as MALDIquant sorts them.

use super::acqu::Acqu;
use super::{Error, Result};

const CUBIC: &str = "V1.0CTOF2CalibrationConstants";
/// HPC moves a mass by tens of ppm. A step back by more than this share of it shows damage.
const LARGEST_STEP_BACK: f64 = 1e-3;

#[derive(Debug, PartialEq)]
pub struct Calibration {
    delay: f64,
    dwell: f64,
    /// The coefficients of s⁰ to s³.
    terms: [f64; 4],
    shift: f64,
    correction: Option<Correction>,
}

#[derive(Debug, PartialEq)]
struct Correction {
    low: f64,
    high: f64,
    terms: Vec<f64>,
}

impl Calibration {
    pub(super) fn of(acqu: &Acqu) -> Result<Self> {
        let positive = |key| acqu.checked(key, "a number above 0", |value| value > 0.0);
        let [delay, dwell, ml2, ml1, ml3, cubic, shift] = match acqu.numbers_after("NTBCal", CUBIC)
        {
            None => {
                let (delay, dwell, ml1) =
                    (acqu.number("DELAY")?, positive("DW")?, positive("ML1")?);
                [delay, dwell, acqu.number("ML2")?, ml1, acqu.number("ML3")?, 0.0, 0.0]
            }
            // An eighth number follows, which shows that the seventh is whole.
            Some(values) => *(values.first_chunk::<7>())
                .filter(|&&[_, dwell, _, ml1, ..]| values.len() > 7 && dwell > 0.0 && ml1 > 0.0)
                .ok_or_else(|| acqu.wrong("NTBCal", "eight calibration constants"))?,
        };
        let terms = [ml2, (1e12 / ml1).sqrt(), ml3, cubic];
        Ok(Self { delay, dwell, terms, shift, correction: Correction::of(acqu)? })
    }

    /// Which calibration this is, in a few words.
    pub fn kind(&self) -> String {
        let degree = match self.terms {
            [.., cubic] if cubic != 0.0 => "cubic",
            [_, _, square, _] if square != 0.0 => "quadratic",
            _ => "linear",
        };
        format!("{degree} calibration{}", self.correction.as_ref().map_or("", |_| " with HPC"))
    }

    /// t − ML2. An `i32` converts in SIMD lanes at every level, and holds any number of points.
    #[inline(always)]
    fn flight(&self, point: usize) -> f64 {
        self.delay + f64::from(point as i32) * self.dwell - self.terms[0]
    }

    pub(super) fn first_with_mass(&self, points: usize) -> usize {
        (0..points).find(|&point| self.flight(point) >= 0.0).unwrap_or(points)
    }

    /// Fills `x` with the masses from point number `first` on, in rising order.
    ///
    /// If that is not the order of the points, it returns the place that each mass came from.
    pub fn masses(&self, first: usize, x: &mut [f64]) -> Result<Option<Vec<usize>>> {
        let (sound, sorted) = pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                self.solve(first, x);
                let rose = rises(x);
                let sorted = self.correction.as_ref().is_none_or(|correction| {
                    correction.apply(x);
                    rises(x)
                });
                (x.iter().fold(rose, |all, mass| all & mass.is_finite()), sorted)
            },
        );
        match (sound, sorted) {
            (false, _) => Err(Error::NoMasses),
            (true, true) => Ok(None),
            (true, false) => sort(x).map(Some),
        }
    }

    /// Fills `x` with the masses before HPC, and with NaN where the equation has no solution.
    #[inline(always)]
    fn solve(&self, first: usize, x: &mut [f64]) {
        let [_, linear, square, cubic] = self.terms;
        // Unlike the schoolbook root, this one loses no digits as ML3 nears 0.
        let root = |t: f64| 2.0 * t / (linear + (linear * linear + 4.0 * square * t).sqrt());
        if cubic == 0.0 {
            for (i, mass) in x.iter_mut().enumerate() {
                let s = root(self.flight(first + i));
                *mass = s * s - self.shift;
            }
            return;
        }
        // Newton's method from the point before stays on the branch that starts at s = 0.
        let mut s = 0.0;
        for (i, mass) in x.iter_mut().enumerate() {
            let t = self.flight(first + i);
            let settled = (0..100).any(|_| {
                let slope = linear + s * (2.0 * square + s * 3.0 * cubic);
                let step = (s * (linear + s * (square + s * cubic)) - t) / slope;
                s = if slope > 0.0 { s - step } else { f64::NAN };
                step.abs() <= 1e-10 * (1.0 + s.abs())
            });
            if !settled {
                return x.fill(f64::NAN);
            }
            *mass = s * s - self.shift;
        }
    }
}

#[inline(always)]
fn rises(x: &[f64]) -> bool {
    x.windows(2).fold(true, |all, pair| all & (pair[0] < pair[1]))
}

/// Sorts masses that are nearly in order, and returns the place that each came from.
fn sort(x: &mut [f64]) -> Result<Vec<usize>> {
    let mut highest = f64::NEG_INFINITY;
    for &mass in x.iter() {
        highest = highest.max(mass);
        if highest - mass > LARGEST_STEP_BACK * highest.abs() {
            return Err(Error::NoMasses);
        }
    }
    let mut order: Vec<usize> = (0..x.len()).collect();
    order.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
    x.sort_by(f64::total_cmp);
    Ok(order)
}

impl Correction {
    fn of(acqu: &Acqu) -> Result<Option<Self>> {
        if !acqu.text("HPClUse").is_some_and(|value| value.eq_ignore_ascii_case("yes")) {
            return Ok(None);
        }
        let (low, high) = (acqu.optional("HPClBLo")?, acqu.optional("HPClBHi")?);
        if acqu.optional("HPClOrd")? <= 0.0 || low <= 0.0 || high <= 0.0 {
            return Ok(None);
        }
        match acqu.numbers_after("HPCStr", "V1.0VectorDouble").as_deref() {
            Some([count, terms @ ..]) if *count == terms.len() as f64 && terms.len() <= 64 => {
                Ok(Some(Self { low, high, terms: terms.to_vec() }))
            }
            _ => Err(acqu.wrong("HPCStr", "a count and that many coefficients")),
        }
    }

    #[inline(always)]
    fn apply(&self, x: &mut [f64]) {
        for mass in x.iter_mut().filter(|mass| (self.low..=self.high).contains(mass)) {
            *mass -= self.terms.iter().rfold(0.0, |sum, term| sum * *mass + term);
        }
    }
}
