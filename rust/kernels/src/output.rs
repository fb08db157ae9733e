//! Where a chain's results go.
//!
//! Intensities are written into one allocation that is cut into a slot for each row, sized by the
//! first result. A row of another length gets memory of its own. x is shared wherever it can be.
//! Where only x changed, x takes the slot and the intensities are shared.

use std::sync::Arc;

use crate::chain::Spectra;
use crate::ragged::split;
use crate::{Effect, Kernel, Ragged, Recycled, Result, Row, Spectrum};

#[derive(Clone)]
pub(crate) struct Finished {
    /// `None` when the data has no x, or x is in the row's slot.
    x: Option<Row>,
    /// The address and length of x where the kernels left it, unless that was scratch memory.
    x_origin: Option<(usize, usize)>,
    /// `None` when the intensities are in the row's slot.
    y: Option<Row>,
    snr: Option<Row>,
    pub only_x_changed: bool,
    kept_length: bool,
}

impl Finished {
    pub fn new(
        spectrum: &mut Spectrum,
        (input_x, input_y): (Option<&Row>, &Row),
        model: Option<&Finished>,
    ) -> Self {
        let x_origin = spectrum.x.borrowed().map(|x| (x.as_ptr().addr(), x.len()));
        let snr = spectrum.is_peak_list.then(|| spectrum.snr.to_vec().into());
        let kept_length = spectrum.y.len() == input_y.len();
        let only_x_changed = x_origin.is_none()
            && spectrum.y.borrowed().is_some_and(|y| std::ptr::eq(y, &**input_y));
        if only_x_changed && spectrum.x.fill_slot() {
            let y = Some(input_y.clone());
            return Self { x: None, x_origin, y, snr, only_x_changed, kept_length };
        }
        let x = input_x.map(|input| {
            let like_model = model.filter(|m| x_origin.is_some() && m.x_origin == x_origin);
            (like_model.and_then(|model| model.x.clone()))
                .or_else(|| input.locate(&spectrum.x))
                .unwrap_or_else(|| spectrum.x.to_vec().into())
        });
        let y = if spectrum.y.fill_slot() {
            None
        } else {
            input_y.locate(&spectrum.y).or_else(|| Some(spectrum.y.to_vec().into()))
        };
        Self { x, x_origin, y, snr, only_x_changed, kept_length }
    }

    /// Moves a result made before the slots existed into its own.
    pub fn settle(&mut self, slot: &mut [f64]) {
        let changed = if self.only_x_changed { &mut self.x } else { &mut self.y };
        if let Some(values) = changed.take_if(|values| values.len() == slot.len()) {
            slot.copy_from_slice(&values);
        }
    }
}

pub(crate) struct Slots {
    values: Recycled,
    lens: Vec<usize>,
}

impl Slots {
    pub fn new(
        kernels: &[Arc<dyn Kernel>],
        input: &Spectra,
        model: Option<&Finished>,
    ) -> Result<Self> {
        let expected = model.and_then(|model| model.y.as_ref()).map_or(0, |y| y.len());
        let len = |y: &Row| match kernels.iter().rfind(|k| !k.effect().keeps_points()) {
            None if kernels.iter().all(|k| k.effect() == Effect::Nothing) => 0,
            None => y.len(),
            Some(last) => match last.effect() {
                Effect::Peaks => 0,
                _ if kernels.iter().any(|k| k.effect() == Effect::Profile) => expected,
                _ if model.is_some_and(|model| model.kept_length) => y.len(),
                _ => expected.min(y.len()),
            },
        };
        let lens: Vec<usize> = input.y.iter().map(len).collect();
        Ok(Self { values: Recycled::new(lens.iter().sum())?, lens })
    }

    pub fn places(&mut self) -> Vec<&mut [f64]> {
        split(&mut self.values, self.lens.iter().copied())
    }

    /// `rows` has `None` for each spectrum that failed.
    pub fn assemble(
        self,
        rows: impl Iterator<Item = Option<Finished>>,
        has_x: bool,
        has_snr: bool,
    ) -> Spectra {
        let values = Row::from(self.values);
        let (mut x, mut y, mut snr) = (Vec::new(), Vec::new(), Vec::new());
        let mut start = 0;
        for (row, len) in rows.zip(self.lens) {
            if let Some(row) = row {
                let slot = || values.part(start..start + len);
                x.extend(has_x.then(|| row.x.unwrap_or_else(slot)));
                y.push(row.y.unwrap_or_else(slot));
                snr.extend(row.snr);
            }
            start += len;
        }
        Spectra { x: has_x.then_some(Ragged(x)), y: Ragged(y), snr: has_snr.then_some(Ragged(snr)) }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use crate::steps::intensity::Sqrt;
    use crate::steps::trim::Trim;
    use crate::testing::{chained, spectra};

    #[test]
    fn results_of_any_lengths_lie_end_to_end_and_x_is_the_inputs() {
        let input = spectra(&[&[1.0, 4.0], &[9.0, 16.0, 25.0]]);
        let output = chained(&[Arc::new(Sqrt)], &input).spectra;
        assert_eq!(*output.y.contiguous().unwrap(), [1.0, 2.0, 3.0, 4.0, 5.0]);
        assert!(std::ptr::eq(&*output.x.unwrap()[1], &*input.x.unwrap()[1]));
    }

    #[test]
    fn a_row_that_is_longer_or_shorter_than_the_first_keeps_its_values() {
        let input = spectra(&[&[1.0, 4.0, 9.0], &[1.0, 4.0, 9.0, 16.0, 25.0], &[1.0, 49.0]]);
        let output = chained(&[Arc::new(Trim::new(1.0, 9.0).unwrap()), Arc::new(Sqrt)], &input);
        let rows: Vec<_> = output.spectra.y.iter().map(|row| row.to_vec()).collect();
        assert_eq!(rows, [vec![2.0, 3.0], vec![2.0, 3.0, 4.0, 5.0], vec![7.0]]);
    }

    #[test]
    fn without_kernels_nothing_is_copied() {
        let input = spectra(&[&[1.0, 4.0]]);
        assert!(std::ptr::eq(&*chained(&[], &input).spectra.y[0], &*input.y[0]));
    }

    #[test]
    fn only_a_buffer_that_nothing_else_holds_is_handed_over() {
        let output = chained(&[Arc::new(Sqrt)], &spectra(&[&[1.0, 4.0]])).spectra;
        let still_shared = output.y.contiguous().unwrap().into_buffer().err().unwrap();
        drop(output);
        assert_eq!(*still_shared.into_buffer().ok().unwrap(), [1.0, 2.0]);
    }
}
