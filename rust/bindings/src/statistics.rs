//! Work across spectra.

use numpy::PyArray1;
use pyo3::prelude::*;
use specprep_kernels::across;
use specprep_kernels::columns;
use specprep_kernels::steps::peaks::Picker;

use crate::column::{Column, Columns, spectra};
use crate::error::raise;
use crate::pool;

#[pyfunction]
fn first_off_axis(py: Python, batch: Columns<PyRef<Column>>) -> PyResult<Option<(usize, String)>> {
    let spectra = spectra(batch);
    let found = pool::run(py, |_| columns::first_off_axis(&spectra))?.map_err(raise)?;
    Ok(found.map(|(row, error)| (row, error.to_string())))
}

#[pyfunction]
fn of_columns<'py>(
    py: Python<'py>,
    rows: &Column,
    name: &str,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let values = pool::run(py, |stop| columns::statistic(&rows.0, name, stop))?.map_err(raise)?;
    Ok(PyArray1::from_vec(py, values))
}

type Measures = (Option<f64>, Option<f64>, f64, Option<f64>, usize, bool, bool, bool);

#[pyfunction]
fn quality(
    py: Python,
    batch: Columns<PyRef<Column>>,
    half_window: usize,
    snr: f64,
) -> PyResult<Vec<Measures>> {
    let (spectra, picker) = (spectra(batch), Picker::new(half_window, snr).map_err(raise)?);
    let rows = pool::run(py, |stop| across::quality::measure(&spectra, &picker, stop))?;
    let measures = |q: across::quality::Quality| {
        let (low, high) = q.range.unzip();
        (low, high, q.tic, q.noise, q.peaks, q.empty, q.saturated, q.irregular)
    };
    Ok(rows.map_err(raise)?.into_iter().map(measures).collect())
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(quality, module)?)?;
    module.add_function(wrap_pyfunction!(first_off_axis, module)?)?;
    module.add_function(wrap_pyfunction!(of_columns, module)?)
}
