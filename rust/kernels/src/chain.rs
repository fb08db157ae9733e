//! Takes spectra through fused kernels, a few at a time, so that they stay in cache throughout.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use crate::error::{refuse, require, show};
use crate::output::{Finished, Slots};
use crate::stats::{first_not_finite, first_where};
use crate::{Effect, Error, Kernel, Ragged, Result, Row, Scratch, Spectrum, Stop};

#[derive(Clone, Default)]
pub struct Spectra {
    pub x: Option<Ragged>,
    pub y: Ragged,
    /// Present for peak lists.
    pub snr: Option<Ragged>,
}

/// Why a spectrum failed, or why its result is in doubt.
pub struct Remark {
    pub row: usize,
    /// `None` when the input itself is at fault.
    pub kernel: Option<usize>,
    pub message: String,
}

pub struct Output {
    /// The spectra that passed, in order.
    pub spectra: Spectra,
    /// The added columns of those spectra, row after row.
    pub measures: Vec<f64>,
    pub failures: Vec<Remark>,
    pub warnings: Vec<Remark>,
}

#[derive(Clone, Copy)]
pub struct Options<'a> {
    /// An all-zero spectrum is a failed measurement as a pipeline's input, but not as a step's result.
    pub refuse_zeros: bool,
    /// The input is another chain's output, so its values need no second look.
    pub trusted: bool,
    /// Use the current rayon pool, and not just the calling thread.
    pub parallel: bool,
    /// Which rows are peak lists though they have no snr. It is empty if none is.
    pub centroided: &'a [bool],
    /// The peak lists that the first kernel would pick from the input, if they are known.
    pub picked: Option<&'a Spectra>,
}

/// Takes every spectrum through the kernels. One that fails leaves the others as they would be.
pub fn run(
    kernels: &[Arc<dyn Kernel>],
    input: &Spectra,
    options: Options,
    stop: &Stop,
) -> Result<Output> {
    let rows = input.y.len();
    let mut others = input.x.iter().chain(&input.snr);
    require!(others.all(|column| column.len() == rows), "the columns differ in their row counts");
    require!(input.x.is_some() || !kernels.iter().any(|k| k.needs_x()), "a step needs x");

    let mut outcomes: Vec<Outcome> = std::iter::repeat_with(|| None).take(rows).collect();
    let threads = if options.parallel { rayon::current_num_threads() } else { 1 };
    let group = group_size(kernels, input, threads);
    let worker = || Worker::new(kernels, input, options, group, stop);

    // The first good result tells how long the others are likely to be.
    let mut probed = 0;
    let mut model = None;
    if kernels.iter().any(|kernel| !kernel.effect().keeps_points()) {
        let mut worker = worker();
        while model.is_none() && probed < rows {
            worker.process(probed, &mut [&mut []], &mut outcomes[probed..=probed], None)?;
            if let Some(Ok(passed)) = &outcomes[probed] {
                model = Some(passed.finished.clone());
            }
            probed += 1;
        }
    }

    let mut slots = Slots::new(kernels, input, model.as_ref())?;
    let mut places = slots.places();
    if let Some(Some(Ok(passed))) = outcomes[..probed].last_mut() {
        passed.finished.settle(places[probed - 1]);
    }
    // Threads take several groups at a time while there are plenty, and so seldom meet at the queue.
    let turn = group * (rows / (group * 32 * threads)).clamp(1, 8);
    let turns = places[probed..].chunks_mut(turn).zip(outcomes[probed..].chunks_mut(turn));
    let queue = Mutex::new(turns.zip((probed..).step_by(turn)));
    let drain = |_| {
        let mut worker = worker();
        while let Some(((places, outcomes), first)) = queue.lock().ok().and_then(|mut q| q.next()) {
            let groups = places.chunks_mut(group).zip(outcomes.chunks_mut(group));
            for ((places, outcomes), first) in groups.zip((first..).step_by(group)) {
                worker.process(first, places, outcomes, model.as_ref())?;
            }
            stop.check()?;
        }
        Ok(())
    };
    if options.parallel {
        (0..threads).into_par_iter().try_for_each(drain)?;
    } else {
        drain(0)?;
    }

    let (mut measures, mut failures, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    let finished = outcomes.into_iter().flatten().map(|outcome| {
        let passed = outcome.map_err(|failure| failures.push(failure)).ok()?;
        measures.extend(passed.measures);
        warnings.extend(passed.warnings);
        Some(passed.finished)
    });
    let spectra = slots.assemble(finished, input.x.is_some(), makes_peak_lists(kernels, input));
    Ok(Output { spectra, measures, failures, warnings })
}

struct Passed {
    finished: Finished,
    measures: Vec<f64>,
    warnings: Vec<Remark>,
}

/// `None` while a spectrum is still on its way.
type Outcome = Option<std::result::Result<Passed, Remark>>;

fn group_size(kernels: &[Arc<dyn Kernel>], input: &Spectra, threads: usize) -> usize {
    const POINTS_IN_L1: usize = 2048;
    let rows = input.y.len().max(1);
    // Short spectra go several at a time, but no more than fit in L1.
    let short = (POINTS_IN_L1 * rows / input.y.points().max(1)).min(64);
    let lanes = kernels.iter().map(|kernel| kernel.group_size()).max().unwrap_or(1);
    (if lanes > 1 { lanes } else { short }).clamp(1, rows.div_ceil(threads))
}

fn makes_peak_lists(kernels: &[Arc<dyn Kernel>], input: &Spectra) -> bool {
    kernels.iter().fold(input.snr.is_some(), |was, kernel| is_peak_list_after(&**kernel, was))
}

fn is_peak_list_after(kernel: &dyn Kernel, was: bool) -> bool {
    match kernel.effect() {
        Effect::Peaks => true,
        Effect::Profile => false,
        Effect::Intensity | Effect::Points | Effect::Nothing => was,
    }
}

/// One thread's reused spectra and scratch memory.
struct Worker<'a> {
    kernels: &'a [Arc<dyn Kernel>],
    input: &'a Spectra,
    options: Options<'a>,
    spectra: Vec<Spectrum<'a>>,
    scratch: Scratch,
    accepted_x: Option<&'a [f64]>,
    gives_snr: bool,
}

impl<'a> Worker<'a> {
    fn new(
        kernels: &'a [Arc<dyn Kernel>],
        input: &'a Spectra,
        options: Options<'a>,
        group: usize,
        stop: &Stop,
    ) -> Self {
        let spectra = std::iter::repeat_with(Spectrum::default).take(group).collect();
        let scratch = Scratch { stop: stop.clone(), ..Scratch::default() };
        let gives_snr = makes_peak_lists(kernels, input);
        Self { kernels, input, options, spectra, scratch, accepted_x: None, gives_snr }
    }

    fn process(
        &mut self,
        first: usize,
        places: &mut [&'a mut [f64]],
        outcomes: &mut [Outcome],
        model: Option<&Finished>,
    ) -> Result {
        let failure = |i: usize, kernel, error: Error| {
            Some(Err(Remark { row: first + i, kernel, message: error.to_string() }))
        };
        for (i, outcome) in outcomes.iter_mut().enumerate() {
            if let Err(error) = self.load(i, first + i) {
                *outcome = failure(i, None, error);
            }
            let slot = Some(std::mem::take(&mut places[i]));
            let is_for_x = model.is_some_and(|model| model.only_x_changed);
            let (x, y) = if is_for_x { (slot, None) } else { (None, slot) };
            self.spectra[i].x.set_slot(x);
            self.spectra[i].y.set_slot(y);
        }
        let mut warnings = Vec::new();
        for (number, kernel) in self.kernels.iter().enumerate() {
            let takes_empty =
                kernel.effect() == Effect::Profile || !kernel.added_columns().is_empty();
            let is_due = |spectrum: &Spectrum, outcome: &Outcome| {
                outcome.is_none() && (takes_empty || !spectrum.y.is_empty())
            };
            let mut conclude =
                |i: usize, spectrum: &mut Spectrum, outcome: &mut Outcome, result: Result| {
                    spectrum.is_peak_list = is_peak_list_after(&**kernel, spectrum.is_peak_list);
                    spectrum.repeats_x &= spectrum.x.borrowed().is_some();
                    if let Err(error) = result.and_then(|()| check_result(&**kernel, spectrum)) {
                        *outcome = failure(i, Some(number), error);
                    } else if number == 0
                        && kernel.repairs()
                        && let Err(error) = check_values(spectrum, self.options)
                    {
                        *outcome = failure(i, None, error);
                    }
                    if let Some(message) = spectrum.warning.take() {
                        spectrum.x_is_in_doubt = true;
                        warnings.push(Remark { row: first + i, kernel: Some(number), message });
                    }
                };
            let members = self.spectra.iter_mut().zip(&mut *outcomes).enumerate();
            let members = members.filter(|(_, (spectrum, outcome))| is_due(spectrum, outcome));
            if kernel.group_size() == 1 {
                for (i, (spectrum, outcome)) in members {
                    let result = caught(|| kernel.apply(spectrum, &mut self.scratch)).flatten();
                    conclude(i, spectrum, outcome, result);
                }
            } else {
                let (mut group, rest): (Vec<_>, Vec<_>) =
                    members.map(|(i, (spectrum, outcome))| (spectrum, (i, outcome))).unzip();
                let results = caught(|| kernel.apply_group(&mut group, &mut self.scratch))
                    .unwrap_or_else(|error| vec![Err(error); rest.len()]);
                for ((spectrum, (i, outcome)), result) in group.into_iter().zip(rest).zip(results) {
                    conclude(i, spectrum, outcome, result);
                }
            }
            self.scratch.stop.check()?;
        }
        for (i, outcome) in outcomes.iter_mut().enumerate().filter(|(_, o)| o.is_none()) {
            let input_x = self.input.x.as_ref().map(|x| &x[first + i]);
            self.accepted_x = input_x.map(|x| &**x).filter(|_| !self.spectra[i].x_is_in_doubt);
            let sources = (input_x, &self.input.y[first + i]);
            self.spectra[i].is_peak_list &= self.gives_snr;
            *outcome = Some(Ok(Passed {
                finished: Finished::new(&mut self.spectra[i], sources, model),
                measures: std::mem::take(&mut self.spectra[i].measures),
                warnings: warnings.extract_if(.., |warning| warning.row == first + i).collect(),
            }));
        }
        Ok(())
    }

    fn load(&mut self, member: usize, row: usize) -> Result {
        let of = |column: &'a Option<Ragged>| column.as_ref().map(|rows| Row::as_ref(&rows[row]));
        let (x, y, snr) = (of(&self.input.x), &*self.input.y[row], of(&self.input.snr));
        let spectrum = &mut self.spectra[member];
        spectrum.x.point_to(x.unwrap_or_default());
        spectrum.y.point_to(y);
        // A centroided row's intensities stand in for its snr, which is dropped from the result.
        spectrum.snr.point_to(snr.unwrap_or(y));
        spectrum.is_peak_list = snr.is_some() || self.options.centroided.get(row) == Some(&true);
        spectrum.picked =
            (self.options.picked).and_then(|peaks| of(&peaks.x).zip(Some(&*peaks.y[row])));
        spectrum.measures.clear();
        (spectrum.x_is_in_doubt, spectrum.was_cut) = (false, false);
        spectrum.repeats_x = x.zip(self.accepted_x).is_some_and(|(a, b)| std::ptr::eq(a, b));

        for (name, column) in [("x", x), ("snr", snr)] {
            if let Some(len) = column.map(<[f64]>::len).filter(|&len| len != y.len()) {
                refuse!("{name} has {len} values but intensity has {}; they must pair up", y.len());
            }
        }
        if y.is_empty() && !spectrum.is_peak_list {
            refuse!("it has no points; leave it out");
        }
        if self.options.trusted || self.kernels.first().is_some_and(|kernel| kernel.repairs()) {
            return Ok(());
        }
        check_values(spectrum, self.options)
    }
}

const REPAIR: &str = "put the step repair first";

fn check_values(spectrum: &Spectrum, options: Options) -> Result {
    let y = &*spectrum.y;
    if !spectrum.repeats_x {
        check_axis(&spectrum.x)?;
    }
    if let Some(i) = first_not_finite(y) {
        let what = if y[i].is_nan() { "NaN or null" } else { "infinite" };
        refuse!(
            "intensity at {} is {what}; {REPAIR} to fill or drop such points",
            spectrum.place(i)
        );
    }
    if options.refuse_zeros && !spectrum.is_peak_list && first_where(y, |v| v != 0.0).is_none() {
        refuse!("every intensity is 0, so nothing was measured; leave it out");
    }
    Ok(())
}

/// A panic is a bug in a kernel, but it must cost the user no more than these spectra.
fn caught<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| Error::from_panic(&*panic))
}

fn check_result(kernel: &dyn Kernel, spectrum: &Spectrum) -> Result {
    if !kernel.stays_finite()
        && let Some(i) = first_not_finite(&spectrum.y)
    {
        refuse!(
            "the result at {} is not finite; the values are too large or too small, so rescale them",
            spectrum.place(i)
        );
    }
    Ok(())
}

pub(crate) fn check_axis(x: &[f64]) -> Result {
    let (Some(&first), Some(&last)) = (x.first(), x.last()) else { return Ok(()) };
    let sign = if first <= last { 1.0 } else { -1.0 };
    if first.is_finite() && last.is_finite() && crate::stats::is_monotonic(x, sign) {
        return Ok(());
    }
    if let Some(i) = first_not_finite(x) {
        refuse!("x at point {i} is NaN, null or infinite; {REPAIR} to drop such points");
    }
    let i = x.windows(2).position(|pair| sign * pair[0] > sign * pair[1]).unwrap_or(0);
    refuse!(
        "x is not monotonic: {} follows {} at point {}; {REPAIR} to sort the points by x",
        show(x[i + 1]),
        show(x[i]),
        i + 1
    )
}

#[cfg(test)]
mod tests;
