//! Delimited text and spreadsheets as arrays of cells.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use rayon::prelude::*;
use specprep_formats::text::{Cells, guess_separator, kind, sheets_as_text};

use crate::error::{SpectrumError, guarded};
use crate::pool;

#[pyclass(frozen, get_all, module = "specprep._native.text")]
struct Split {
    separator: u8,
    values: Py<PyArray1<f64>>,
    kinds: Py<PyArray1<u8>>,
    offsets: Py<PyArray1<i32>>,
    starts: Py<PyArray1<i32>>,
    lines: Py<PyArray1<i32>>,
    used_bytes: usize,
    used_lines: usize,
}

#[pyfunction]
fn split(
    py: Python,
    blocks: Vec<(PyBackedBytes, Option<u8>)>,
    is_last: bool,
) -> PyResult<Vec<Split>> {
    let one = |(text, separator): &(PyBackedBytes, Option<u8>)| {
        let separator = separator.unwrap_or_else(|| guess_separator(text));
        (separator, Cells::split(text, separator, is_last))
    };
    let found: Vec<_> = match blocks.as_slice() {
        [block] => py.detach(|| guarded(|| vec![one(block)]))?,
        _ => pool::run(py, |_| blocks.par_iter().map(one).collect())?,
    };
    let wrap = |(separator, cells): (u8, Cells)| Split {
        separator,
        values: PyArray1::from_vec(py, cells.values).unbind(),
        kinds: PyArray1::from_vec(py, cells.kinds).unbind(),
        offsets: PyArray1::from_vec(py, cells.offsets).unbind(),
        starts: PyArray1::from_vec(py, cells.starts).unbind(),
        lines: PyArray1::from_vec(py, cells.lines).unbind(),
        used_bytes: cells.used_bytes,
        used_lines: cells.used_lines,
    };
    Ok(found.into_iter().map(wrap).collect())
}

#[pyfunction]
fn texts(text: &[u8], separator: u8, starts: Vec<usize>, count: usize) -> Vec<Vec<String>> {
    starts.into_iter().map(|start| Cells::texts(text, separator, start, count)).collect()
}

#[pyfunction]
fn changes<'py>(
    py: Python<'py>,
    text: &[u8],
    separator: u8,
    starts: PyReadonlyArray1<i32>,
    columns: Vec<usize>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let starts = starts.as_slice()?;
    let rows = py.detach(|| guarded(|| Cells::changes(text, separator, starts, &columns)))?;
    Ok(PyArray1::from_vec(py, rows))
}

#[pyfunction]
fn sheets<'py>(
    py: Python<'py>,
    workbook: &[u8],
    limit: usize,
) -> PyResult<Vec<(String, Bound<'py, PyBytes>)>> {
    let sheets = pool::run(py, |stop| sheets_as_text(workbook, limit, || stop.check().is_err()))?
        .map_err(|error| SpectrumError::new_err(error.to_string()))?;
    Ok(sheets.into_iter().map(|(name, text)| (name, PyBytes::new(py, text.as_bytes()))).collect())
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    for (name, bit) in [
        ("NUMBER", kind::NUMBER),
        ("POINT", kind::POINT),
        ("COMMA", kind::COMMA),
        ("EITHER", kind::EITHER),
        ("GROUPED", kind::GROUPED),
        ("QUOTED", kind::QUOTED),
        ("TEXT", kind::TEXT),
    ] {
        module.add(name, bit)?;
    }
    module.add_class::<Split>()?;
    module.add_function(wrap_pyfunction!(split, module)?)?;
    module.add_function(wrap_pyfunction!(texts, module)?)?;
    module.add_function(wrap_pyfunction!(changes, module)?)?;
    module.add_function(wrap_pyfunction!(sheets, module)?)
}
