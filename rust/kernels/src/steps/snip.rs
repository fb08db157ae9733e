use super::baseline::Output;
use crate::{Kernel, Result, Scratch, Spectrum};

pub struct Snip {
    pub iterations: usize,
    pub decreasing: bool,
    pub output: Output,
}

impl Kernel for Snip {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result {
        self.output.write(&mut spectrum.y, |y, b| {
            let n = y.len();
            let widest = self.iterations.min((n - 1) / 2);
            b.copy_from_slice(y);
            for pass in 0..widest {
                scratch.stop.check()?;
                let w = if self.decreasing { widest - pass } else { pass + 1 };
                scratch.a.clear();
                scratch.a.extend_from_slice(b);
                for (b, window) in b[w..].iter_mut().zip(scratch.a.windows(2 * w + 1)) {
                    *b = b.min((window[0] + window[2 * w]) / 2.0);
                }
            }
            Ok(())
        })
    }
}
