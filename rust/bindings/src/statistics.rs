//! Work across spectra.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use specprep_kernels::across::{self, average, bins, groups};
use specprep_kernels::chain::Spectra;
use specprep_kernels::columns;
use specprep_kernels::steps::peaks::Peaks;
use specprep_kernels::{Result, Stop, cross_validation, peak_lists};

use crate::column::{self, Column, Columns, spectra};
use crate::error::{guarded, raise};
use crate::parameters::parameters;
use crate::pool;

#[pyfunction]
fn off_axis(py: Python, batch: Columns<PyRef<Column>>, model: usize) -> PyResult<Vec<usize>> {
    let spectra = spectra(batch);
    py.detach(|| guarded(|| columns::off_axis(&spectra, model)))?.map_err(raise)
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

#[pyfunction]
fn cross_validate<'py>(
    py: Python<'py>,
    rows: &Column,
    responses: Vec<Vec<f64>>,
    held_out: Vec<Vec<usize>>,
    components: usize,
) -> PyResult<Vec<Bound<'py, PyArray1<f64>>>> {
    // Small problems run several at once on Python's threads, and only large ones need the pool.
    let predictions = pool::run_sized(py, rows.0.points() / 16, |parallel, stop| {
        cross_validation::predict(&rows.0, &responses, &held_out, components, parallel, stop)
    })?;
    Ok(predictions.map_err(raise)?.into_iter().map(|p| PyArray1::from_vec(py, p)).collect())
}

type Batch<'py> = Columns<PyRef<'py, Column>>;

fn on_pool<T: Send>(
    py: Python,
    batch: Batch,
    work: impl FnOnce(&Spectra, &Stop) -> Result<T> + Send,
) -> PyResult<T> {
    let spectra = spectra(batch);
    pool::run(py, |stop| work(&spectra, stop))?.map_err(raise)
}

type Measures = (Option<f64>, Option<f64>, f64, Option<f64>, usize, bool, bool, bool);

#[pyfunction]
fn quality(py: Python, batch: Batch, peaks: Bound<PyDict>) -> PyResult<Vec<Measures>> {
    let peaks = Peaks::from_parameters(&parameters(&peaks)?).map_err(raise)?;
    let rows = on_pool(py, batch, |spectra, stop| across::quality::measure(spectra, &peaks, stop))?;
    let measures = |q: across::quality::Quality| {
        let (low, high) = q.range.unzip();
        (low, high, q.tic, q.noise, q.peaks, q.empty, q.saturated, q.irregular)
    };
    Ok(rows.into_iter().map(measures).collect())
}

#[pyfunction]
fn first_profile(py: Python, batch: Batch) -> PyResult<Option<(usize, String)>> {
    on_pool(py, batch, |spectra, _| {
        let mut rows = spectra.x.iter().flat_map(|x| x.iter()).enumerate();
        Ok(rows.find_map(|(row, x)| {
            peak_lists::refuse_profile(x, spectra.snr.is_some()).err().map(|e| (row, e.to_string()))
        }))
    })
}

#[pyfunction]
fn bin_peaks(py: Python, batch: Batch, method: &str, tolerance: f64) -> PyResult<Columns<Column>> {
    on_pool(py, batch, |peaks, stop| bins::bin(peaks, method, tolerance, stop)).map(column::columns)
}

#[pyfunction]
fn frequent_peaks(
    py: Python,
    batch: Batch,
    tolerance: f64,
    min_frequency: f64,
) -> PyResult<(Vec<f64>, Vec<f64>)> {
    on_pool(py, batch, |peaks, stop| bins::frequent(peaks, tolerance, min_frequency, stop))
}

#[pyfunction]
fn match_limits(
    py: Python,
    batch: Batch,
    reference: Vec<f64>,
    tolerance: f64,
) -> PyResult<Vec<(f64, f64)>> {
    on_pool(py, batch, |peaks, stop| bins::learn_limits(peaks, &reference, tolerance, stop))
}

#[pyfunction]
fn filter_peaks(
    py: Python,
    batch: Batch,
    groups: Vec<usize>,
    least: (f64, f64),
    merge: bool,
) -> PyResult<Columns<Column>> {
    on_pool(py, batch, |peaks, stop| groups::filter(peaks, &groups, least, merge, stop))
        .map(column::columns)
}

#[pyfunction]
fn merge_peaks(
    py: Python,
    batch: Batch,
    groups: Vec<usize>,
    method: &str,
) -> PyResult<Columns<Column>> {
    on_pool(py, batch, |peaks, stop| groups::merge(peaks, &groups, method, stop))
        .map(column::columns)
}

#[pyfunction]
fn medians(
    py: Python,
    batch: Batch,
    groups: Vec<usize>,
    is_peak_list: Vec<bool>,
) -> PyResult<Columns<Column>> {
    on_pool(py, batch, |spectra, stop| groups::medians(spectra, &groups, &is_peak_list, stop))
        .map(column::columns)
}

#[pyclass(module = "specprep._native.statistics")]
#[derive(Default)]
struct Totals(average::Totals);

#[pymethods]
impl Totals {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add(
        &mut self,
        py: Python,
        batch: Batch,
        groups: Vec<usize>,
        is_peak_list: Vec<bool>,
    ) -> PyResult<()> {
        on_pool(py, batch, |spectra, stop| self.0.add(spectra, &groups, &is_peak_list, stop))
    }

    fn most_peaks(&self) -> usize {
        self.0.most_peaks()
    }

    fn finish(&mut self, mean: bool) -> PyResult<Columns<Column>> {
        std::mem::take(&mut self.0).finish(mean).map(column::columns).map_err(raise)
    }
}

#[pyfunction]
fn peak_matrix(py: Python, batch: Batch, fill: Option<Batch>) -> PyResult<Columns<Column>> {
    let fill = fill.map(spectra);
    on_pool(py, batch, |peaks, stop| across::matrix::matrix(peaks, fill.as_ref(), stop))
        .map(column::columns)
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Totals>()?;
    module.add_function(wrap_pyfunction!(bin_peaks, module)?)?;
    module.add_function(wrap_pyfunction!(cross_validate, module)?)?;
    module.add_function(wrap_pyfunction!(filter_peaks, module)?)?;
    module.add_function(wrap_pyfunction!(off_axis, module)?)?;
    module.add_function(wrap_pyfunction!(first_profile, module)?)?;
    module.add_function(wrap_pyfunction!(frequent_peaks, module)?)?;
    module.add_function(wrap_pyfunction!(match_limits, module)?)?;
    module.add_function(wrap_pyfunction!(medians, module)?)?;
    module.add_function(wrap_pyfunction!(merge_peaks, module)?)?;
    module.add_function(wrap_pyfunction!(of_columns, module)?)?;
    module.add_function(wrap_pyfunction!(peak_matrix, module)?)?;
    module.add_function(wrap_pyfunction!(quality, module)?)
}
