//! One kernel for each step. Each file enters its own in the catalogue, with `register!`.

pub mod align;
pub mod bands;
pub mod baseline;
pub mod bin;
pub mod convex_hull;
pub mod despike;
pub mod emsc;
pub mod fit_bands;
pub mod intensity;
pub mod median_baseline;
pub mod monoisotopic;
pub mod noise;
pub mod normalize;
pub mod peak_features;
pub mod peaks;
pub mod pqn;
pub mod resample;
pub mod savgol;
pub mod scale;
pub mod smoothing;
pub mod snip;
pub mod tophat;
pub mod trim;
pub mod whittaker;
