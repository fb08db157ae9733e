//! Fitting a transfer between instruments.

use pyo3::prelude::*;
use specprep_kernels::steps::transfer;

use crate::column::Column;
use crate::error::raise;
use crate::pool;

#[pyfunction]
pub fn fit_transfer(
    py: Python,
    source: &Column,
    target: &Column,
    half_window: usize,
    components: usize,
) -> PyResult<(Vec<Vec<f64>>, Vec<f64>, f64)> {
    let fit = |stop: &_| transfer::fit(&source.0, &target.0, half_window, components, stop);
    let fitted = pool::run(py, fit)?.map_err(raise)?;
    Ok((fitted.coefficients, fitted.offsets, fitted.explained))
}
