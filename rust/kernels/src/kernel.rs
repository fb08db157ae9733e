use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, Result, Spectrum};

/// What a kernel does to the shape of a spectrum.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Effect {
    /// New intensities on the same x.
    Intensity,
    /// Drops or moves points. A peak list stays a peak list.
    Points,
    /// Makes a peak list.
    Peaks,
    /// Makes a spectrum or feature vector on an x of its own.
    Profile,
    /// Leaves the spectrum as it is, and only measures it.
    Nothing,
}

impl Effect {
    pub fn keeps_points(self) -> bool {
        matches!(self, Self::Intensity | Self::Nothing)
    }
}

/// One step's arithmetic. Its constructor checks the parameters and does the work that all
/// spectra share.
pub trait Kernel: Send + Sync {
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, scratch: &mut Scratch) -> Result;

    fn effect(&self) -> Effect {
        Effect::Intensity
    }

    fn needs_x(&self) -> bool {
        false
    }

    /// Whether it places the points by x where there is one, and not by their order.
    fn follows_x(&self) -> bool {
        self.needs_x()
    }

    /// Whether finite intensities are sure to stay so, which saves a pass to check them.
    fn stays_finite(&self) -> bool {
        matches!(self.effect(), Effect::Points | Effect::Peaks | Effect::Nothing)
    }

    /// The names of the values that `apply` pushes onto each spectrum's `measures`, in order.
    fn added_columns(&self) -> &[String] {
        &[]
    }

    /// Whether it mends unsorted x and values that are not finite. As a chain's first kernel it is
    /// then given such spectra, and its result is checked in their place.
    fn repairs(&self) -> bool {
        false
    }

    /// How many spectra the kernel would like at once, to fill its SIMD lanes.
    fn group_size(&self) -> usize {
        1
    }

    /// One result for each spectrum, the same to the bit as `apply` gives.
    fn apply_group<'a>(
        &'a self,
        group: &mut [&mut Spectrum<'a>],
        scratch: &mut Scratch,
    ) -> Vec<Result> {
        group.iter_mut().map(|spectrum| self.apply(spectrum, scratch)).collect()
    }
}

/// Working memory, one for each thread. Its contents mean nothing between calls.
#[derive(Default)]
pub struct Scratch {
    pub a: Vec<f64>,
    pub b: Vec<f64>,
    pub c: Vec<f64>,
    pub indices: Vec<usize>,
    pub stop: Stop,
}

/// Asks running work to end early. Long loops poll it.
#[derive(Clone, Default)]
pub struct Stop {
    is_requested: Arc<AtomicBool>,
    ask: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl Stop {
    /// For work that no other thread watches over. Each poll asks whether it should end.
    pub fn asking(ask: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { ask: Some(Arc::new(ask)), ..Self::default() }
    }

    pub fn request(&self) {
        self.is_requested.store(true, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result {
        let is_requested = || self.is_requested.load(Ordering::Relaxed);
        if self.ask.as_ref().is_some_and(|ask| !is_requested() && ask()) {
            self.request();
        }
        if is_requested() { Err(Error::Interrupted) } else { Ok(()) }
    }
}
