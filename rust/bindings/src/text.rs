//! Delimited text and spreadsheets as arrays of cells.

use std::io::{BufReader, Cursor, Read};
use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use rayon::prelude::*;
use specprep_formats::text::{
    self, Cells, Pairs, Splitting, guess_separator, kind, sheets_as_text,
};
use specprep_kernels::Ragged;

use crate::column::Column;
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

/// A smaller text is split on the calling thread, as waking the pool would cost more.
const PARALLEL_BYTES: usize = 1 << 20;

#[pyfunction]
#[pyo3(signature = (text, separator, is_last, limit, width=None))]
fn split(
    py: Python,
    text: &[u8],
    separator: Option<u8>,
    is_last: bool,
    limit: usize,
    width: Option<usize>,
) -> PyResult<Split> {
    let work = |parts| {
        let separator = separator.unwrap_or_else(|| guess_separator(text));
        let width = width.unwrap_or(usize::MAX);
        (separator, Cells::split(text, Splitting { separator, is_last, width, limit, parts }))
    };
    let (separator, cells) = if text.len() < PARALLEL_BYTES || width.is_some() {
        py.detach(|| guarded(|| work(1)))?
    } else {
        pool::run(py, |_| work(rayon::current_num_threads()))?
    };
    let cells = cells.map_err(|error| SpectrumError::new_err(error.to_string()))?;
    Ok(Split {
        separator,
        values: PyArray1::from_vec(py, cells.values).unbind(),
        kinds: PyArray1::from_vec(py, cells.kinds).unbind(),
        offsets: PyArray1::from_vec(py, cells.offsets).unbind(),
        starts: PyArray1::from_vec(py, cells.starts).unbind(),
        lines: PyArray1::from_vec(py, cells.lines).unbind(),
        used_bytes: cells.used_bytes,
        used_lines: cells.used_lines,
    })
}

#[derive(FromPyObject)]
enum File {
    Content(PyBackedBytes),
    Path(PathBuf),
}

impl File {
    /// None if it cannot be read or is not below `limit` bytes.
    fn bytes<'a>(&'a self, buffer: &'a mut Vec<u8>, limit: usize) -> Option<&'a [u8]> {
        match self {
            Self::Content(bytes) => (bytes.len() < limit).then_some(bytes),
            Self::Path(path) => {
                let file = std::fs::File::open(path).ok()?;
                let size = usize::try_from(file.metadata().ok()?.len()).ok()?;
                buffer.clear();
                buffer.reserve((size < limit).then_some(size + 1)?);
                (file.take(limit as u64).read_to_end(buffer).ok()? < limit).then_some(buffer)
            }
        }
    }
}

/// A file's preamble, separator, first x and first intensity.
type Opening = (Vec<u8>, u8, f64, f64);

#[pyfunction]
fn pairs(
    py: Python,
    files: Vec<File>,
    limit: usize,
) -> PyResult<(Vec<Option<Opening>>, Column, Column)> {
    let one = |buffer: &mut Vec<u8>, file: &File| {
        let text = file.bytes(buffer, limit)?;
        let Pairs { start, separator, x, y } = Pairs::parse(text)?;
        Some(((text[..start].to_vec(), separator, x[0], y[0]), x, y))
    };
    let found: Vec<_> = match files.as_slice() {
        [file] => py.detach(|| guarded(|| vec![one(&mut Vec::new(), file)]))?,
        _ => pool::run(py, |_| files.par_iter().map_init(Vec::new, one).collect())?,
    };
    let (mut openings, mut xs, mut ys) = (Vec::new(), Vec::new(), Vec::new());
    for each in found {
        let (opening, x, y) = each.map_or_else(Default::default, |(o, x, y)| (Some(o), x, y));
        openings.push(opening);
        xs.push(x.into());
        ys.push(y.into());
    }
    Ok((openings, Column(Ragged(xs)), Column(Ragged(ys))))
}

#[pyfunction]
fn texts(text: &[u8], separator: u8, starts: Vec<usize>, count: usize) -> Vec<Vec<String>> {
    starts.into_iter().map(|start| text::texts(text, separator, start, count)).collect()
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
    let rows = py.detach(|| guarded(|| text::changes(text, separator, starts, &columns)))?;
    Ok(PyArray1::from_vec(py, rows))
}

#[pyfunction]
fn groups<'py>(
    py: Python<'py>,
    text: &[u8],
    separator: u8,
    starts: PyReadonlyArray1<i32>,
    columns: Vec<usize>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let starts = starts.as_slice()?;
    let groups = py.detach(|| guarded(|| text::groups(text, separator, starts, &columns)))?;
    Ok(PyArray1::from_vec(py, groups))
}

#[pyfunction]
fn is_xls(py: Python, file: File) -> bool {
    let look = || match &file {
        File::Content(bytes) => text::is_xls(Cursor::new(bytes)),
        File::Path(path) => {
            std::fs::File::open(path).is_ok_and(|f| text::is_xls(BufReader::new(f)))
        }
    };
    py.detach(|| guarded(look)).unwrap_or(false)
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
    module.add_function(wrap_pyfunction!(pairs, module)?)?;
    module.add_function(wrap_pyfunction!(texts, module)?)?;
    module.add_function(wrap_pyfunction!(changes, module)?)?;
    module.add_function(wrap_pyfunction!(groups, module)?)?;
    module.add_function(wrap_pyfunction!(is_xls, module)?)?;
    module.add_function(wrap_pyfunction!(sheets, module)?)
}
