//! Every numerical routine of specprep, on plain slices.
//!
//! A [`Kernel`] changes one [`Spectrum`]; [`chain::run`] takes many spectra through many kernels.
//! No result depends on the thread count, the batch or the SIMD level: sums run in a fixed order,
//! and nothing uses fused multiply-add.

pub mod across;
mod axis_cache;
pub mod catalogue;
pub mod chain;
pub mod columns;
pub mod cross_validation;
mod direction;
mod error;
mod exponential;
mod filter;
mod kernel;
mod least_squares;
mod logarithm;
mod lowess;
mod magnitude;
pub mod memory;
mod output;
mod parameters;
pub mod peak_lists;
mod penalised;
pub mod pls;
mod polynomials;
mod prefetch;
mod projection;
mod ragged;
mod ranges;
mod recycled;
mod running_median;
pub mod simd;
mod spectrum;
mod stats;
pub mod steps;
mod supersmoother;
#[cfg(test)]
mod testing;
mod training_axis;
mod warp;
mod windows;

pub use error::{Error, Result};
pub use kernel::{Effect, Kernel, Scratch, Stop};
pub use parameters::{FromValue, Parameters, Value};
pub use ragged::{Buffer, Ragged, Row};
pub use ranges::Ranges;
pub use recycled::Recycled;
pub use spectrum::{Spectrum, Values};
pub use training_axis::TrainingAxis;
