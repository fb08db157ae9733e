use super::*;
use crate::steps::intensity::Sqrt;
use crate::testing::{OPTIONS, chained, noise, spectra};

/// Adds a column with the first intensity. It warns of 2 and panics at 3.
struct First([String; 1]);

impl Kernel for First {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        assert!(spectrum.y[0] != 3.0, "three");
        spectrum.warning = (spectrum.y[0] == 2.0).then(|| "two".into());
        spectrum.measures.push(spectrum.y[0]);
        Ok(())
    }

    fn effect(&self) -> Effect {
        Effect::Nothing
    }

    fn added_columns(&self) -> &[String] {
        &self.0
    }
}

fn first() -> Arc<dyn Kernel> {
    Arc::new(First(["first".into()]))
}

fn places(remarks: &[Remark]) -> Vec<(usize, Option<usize>)> {
    remarks.iter().map(|remark| (remark.row, remark.kernel)).collect()
}

#[test]
fn a_failure_names_its_row_and_kernel_and_leaves_the_others_whole() {
    let input = spectra(&[&[4.0], &[-1.0], &[f64::NAN], &[0.0], &[], &[16.0]]);
    let output = chained(&[first(), Arc::new(Sqrt), first()], &input);
    assert_eq!(places(&output.failures), [(1, Some(1)), (2, None), (3, None), (4, None)]);
    assert_eq!(*output.spectra.y.flat(false).unwrap(), [2.0, 4.0]);
    assert_eq!(output.measures, [4.0, 2.0, 16.0, 4.0]);
    assert_eq!(places(&output.warnings), [(0, Some(2))]);
}

#[test]
fn measuring_alone_copies_no_spectrum() {
    let input = spectra(&[&[4.0, 5.0]]);
    assert!(std::ptr::eq(&*chained(&[first()], &input).spectra.y[0], &*input.y[0]));
}

#[test]
fn a_panic_becomes_a_failure() {
    let output = chained(&[first()], &spectra(&[&[3.0]]));
    assert!(output.failures[0].message.contains("internal error (three)"));
}

#[test]
fn a_shared_x_that_is_not_monotonic_fails_every_row() {
    let mut input = spectra(&[&[1.0, 2.0, 3.0][..]; 200]);
    input.x = Some(Ragged(vec![vec![1.0, 3.0, 2.0].into(); 200]));
    assert_eq!(chained(&[Arc::new(Sqrt)], &input).failures.len(), 200);
}

#[test]
fn threads_change_no_bit() {
    let rows: Vec<_> = (0..100).map(|seed| noise(20 + seed as usize, seed)).collect();
    let input = spectra(&rows.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let options = Options { parallel: true, ..OPTIONS };
    let output = run(&[Arc::new(Sqrt)], &input, options, &Stop::default()).unwrap();
    let expected: Vec<_> = rows.concat().into_iter().map(f64::sqrt).collect();
    assert_eq!(*output.spectra.y.flat(false).unwrap(), expected);
}

#[test]
fn a_request_to_stop_ends_the_run() {
    let stop = Stop::default();
    stop.request();
    let result = run(&[Arc::new(Sqrt)], &spectra(&[&[1.0]]), OPTIONS, &stop);
    assert!(matches!(result, Err(Error::Interrupted)));
}
