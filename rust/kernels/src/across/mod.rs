//! Work on many spectra at once. It runs on the current rayon pool.

pub mod quality;
