//! One kernel for each step.

pub mod baseline;
pub mod bin;
pub mod despike;
pub mod emsc;
pub mod intensity;
pub mod noise;
pub mod normalize;
pub mod peaks;
pub mod resample;
pub mod savgol;
pub mod scale;
pub mod snip;
pub mod trim;
pub mod whittaker;
