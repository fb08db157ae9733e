//! The rubber-band baseline: the lower convex hull, by Andrew's monotone chain (1979, Information
//! Processing Letters 9, 216).

use super::baseline::Output;
use super::resample::interpolate;
use crate::catalogue::register;
use crate::error::refuse;
use crate::{Kernel, Result, Scratch, Spectrum};

register!("convex_hull", |p| ConvexHull { output: Output::of(p)? });

pub struct ConvexHull {
    pub output: Output,
}

/// The corners of the hull, in the order of `x`.
fn corners(x: &[f64], y: &[f64], hull_x: &mut Vec<f64>, hull_y: &mut Vec<f64>) -> Result {
    hull_x.clear();
    hull_y.clear();
    let mut rest = y;
    for tied in x.chunk_by(|a, b| a == b) {
        let heights = rest.split_off(..tied.len()).unwrap_or_default();
        let (x, y) = (tied[0], heights.iter().copied().fold(f64::INFINITY, f64::min));
        while let ([.., x0, x1], [.., y0, y1]) = (&hull_x[..], &hull_y[..]) {
            let turn = (y - y0) * (x1 - x0).abs() - (y1 - y0) * (x - x0).abs();
            if !turn.is_finite() {
                refuse!("its values are too large to find their hull; rescale them");
            }
            if turn > 0.0 {
                break;
            }
            hull_x.pop();
            hull_y.pop();
        }
        hull_x.push(x);
        hull_y.push(y);
    }
    Ok(())
}

impl Kernel for ConvexHull {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        self.output.write(&mut spectrum.y, |y, baseline| {
            corners(&spectrum.x, y, &mut scratch.a, &mut scratch.b)?;
            interpolate(&scratch.a, &scratch.b, &spectrum.x, baseline);
            Ok(())
        })
    }

    fn needs_x(&self) -> bool {
        true
    }
}
