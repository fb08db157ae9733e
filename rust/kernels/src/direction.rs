//! Notices when a step that counts in points meets spectra that run in both directions.

use std::sync::OnceLock;

use crate::Spectrum;

/// Whether x rose in the first spectrum that a kernel met. It never changes a result.
///
/// The kernel holds it, and not the batch, because a stream may bring each file in its own batch.
#[derive(Default)]
pub(crate) struct Direction(OnceLock<bool>);

impl Direction {
    /// For an odd derivative by point, whose sign follows the order of the points.
    pub fn warn_if_other(&self, spectrum: &mut Spectrum, cure: &str) {
        let (first, last) = (spectrum.x.first(), spectrum.x.last());
        let rises = first < last;
        if first != last && *self.0.get_or_init(|| rises) != rises {
            let (own, other) = if rises { ("rises", "falls") } else { ("falls", "rises") };
            spectrum.warning = Some(format!(
                "its x {own}, but this step has also had spectra whose x {other}, and an odd \
                 derivative by point gives the two opposite signs; {cure}"
            ));
        }
    }
}
