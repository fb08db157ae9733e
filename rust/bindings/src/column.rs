//! `Column`: one list of numbers for each spectrum, shared with NumPy and Arrow.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3_arrow::{PyArray, PyChunkedArray};
use specprep_kernels::chain::Spectra;
use specprep_kernels::{Ragged, Recycled, Row};

use crate::error::{SpecprepError, raise};
use crate::views::{borrow, view, writable};
use crate::{arrow, pool};

#[pyclass(dict, module = "specprep._native")]
pub struct Column(pub Ragged);

#[pymethods]
impl Column {
    #[staticmethod]
    fn from_arrow(lists: PyChunkedArray) -> PyResult<Self> {
        arrow::import(lists.chunks()).map(Self)
    }

    #[staticmethod]
    fn from_values(
        values: PyReadonlyArray1<f64>,
        offsets: PyReadonlyArray1<i64>,
    ) -> PyResult<Self> {
        let values = borrow(values)?;
        let row = |ends: &[i64]| {
            if 0 <= ends[0] && ends[0] <= ends[1] && ends[1] as usize <= values.len() {
                Ok(values.part(ends[0] as usize..ends[1] as usize))
            } else {
                Err(SpecprepError::new_err("offsets must rise, and stay within the values"))
            }
        };
        offsets.as_slice()?.windows(2).map(row).collect::<PyResult<_>>().map(Self)
    }

    #[staticmethod]
    fn from_matrix(matrix: PyReadonlyArray2<f64>) -> PyResult<Self> {
        let (rows, width) = matrix.as_array().dim();
        let values = borrow(matrix)?;
        Ok(Self((0..rows).map(|row| values.part(row * width..(row + 1) * width)).collect()))
    }

    #[staticmethod]
    fn repeat(values: PyReadonlyArray1<f64>, rows: usize) -> PyResult<Self> {
        Ok(Self(Ragged(vec![borrow(values)?; rows])))
    }

    #[staticmethod]
    fn concat(columns: Vec<PyRef<Self>>) -> Self {
        Self(columns.iter().flat_map(|column| column.0.iter().cloned()).collect())
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn take(&self, rows: PyReadonlyArray1<i64>) -> PyResult<Self> {
        let rows =
            rows.as_array().into_iter().map(|&i| self.get(i as usize)).collect::<PyResult<_>>();
        rows.map(Self)
    }

    fn offsets<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i64>> {
        PyArray1::from_vec(py, self.0.offsets())
    }

    fn width(&self) -> Option<usize> {
        let width = self.0.first().map_or(0, Row::len);
        self.0.iter().all(|row| row.len() == width).then_some(width)
    }

    fn row<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyArray1<f64>>> {
        view(py, self.get(index)?)
    }

    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        view(py, self.flat(py)?)
    }

    fn take_values<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let values = self.flat(py)?;
        self.0 = Ragged::default();
        writable(py, values.into_buffer().or_else(|shared| copied(py, &Ragged(vec![shared])))?)
    }

    fn first_different(&self, py: Python) -> Option<usize> {
        py.detach(|| self.0.first_different())
    }

    #[pyo3(signature = (valid = None))]
    fn to_arrow(&self, py: Python, valid: Option<PyReadonlyArray1<bool>>) -> PyResult<PyArray> {
        let valid = valid.as_ref().map(|valid| valid.as_slice()).transpose()?;
        arrow::export(&self.0, self.flat(py)?, valid).map(PyArray::from_array_ref)
    }
}

impl Column {
    fn get(&self, index: usize) -> PyResult<Row> {
        self.0.get(index).cloned().ok_or_else(|| SpecprepError::new_err(format!("no row {index}")))
    }

    fn flat(&self, py: Python) -> PyResult<Row> {
        self.0.contiguous().map_or_else(|| copied(py, &self.0).map(Row::from), Ok)
    }
}

fn copied(py: Python, rows: &Ragged) -> PyResult<Recycled> {
    pool::run_sized(py, rows.points() / 8, |parallel, _| rows.flat(parallel))?.map_err(raise)
}

/// The x, intensity and snr of a batch, as Python passes them and gets them back.
pub type Columns<C> = (Option<C>, C, Option<C>);

pub fn spectra((x, y, snr): Columns<PyRef<Column>>) -> Spectra {
    Spectra { x: x.map(|x| x.0.clone()), y: y.0.clone(), snr: snr.map(|snr| snr.0.clone()) }
}

pub fn columns(Spectra { x, y, snr }: Spectra) -> Columns<Column> {
    (x.map(Column), Column(y), snr.map(Column))
}
