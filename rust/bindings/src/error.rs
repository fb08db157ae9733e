//! Rust errors as specprep's exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use specprep_kernels::Error;

pyo3::import_exception!(specprep._core.errors, SpecprepError);
pyo3::import_exception!(specprep._core.errors, ParameterError);
pyo3::import_exception!(specprep._core.errors, SpectrumError);

pub fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Parameter(_) => ParameterError::new_err(message),
        Error::Spectrum(_) => SpectrumError::new_err(message),
        Error::Memory(_) => SpecprepError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
    }
}

/// PyO3 would raise a panic as a `BaseException`, which no caller expects.
pub fn guarded<T>(work: impl FnOnce() -> T) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|panic| SpecprepError::new_err(Error::from_panic(&*panic).to_string()))
}
