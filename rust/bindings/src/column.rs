//! `Column`: one list of numbers for each spectrum, shared with NumPy and Arrow.

use std::sync::Arc;

use numpy::ndarray::ArrayView1;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3_arrow::{PyArray, PyChunkedArray};
use specprep_kernels::chain::Spectra;
use specprep_kernels::{Ragged, Row};

use crate::error::{SpecprepError, raise};
use crate::{arrow, pool};

#[pyclass(frozen, module = "specprep._native")]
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

    fn row<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyArray1<f64>>> {
        view(py, self.get(index)?)
    }

    #[pyo3(signature = (copy = false))]
    fn values<'py>(&self, py: Python<'py>, copy: bool) -> PyResult<Bound<'py, PyArray1<f64>>> {
        view(py, self.flat(py, copy)?)
    }

    fn first_different(&self, py: Python) -> Option<usize> {
        py.detach(|| self.0.first_different())
    }

    #[pyo3(signature = (valid = None))]
    fn to_arrow(&self, py: Python, valid: Option<PyReadonlyArray1<bool>>) -> PyResult<PyArray> {
        let valid = valid.as_ref().map(|valid| valid.as_slice()).transpose()?;
        arrow::export(&self.0, self.flat(py, false)?, valid).map(PyArray::from_array_ref)
    }
}

impl Column {
    fn get(&self, index: usize) -> PyResult<Row> {
        self.0.get(index).cloned().ok_or_else(|| SpecprepError::new_err(format!("no row {index}")))
    }

    fn flat(&self, py: Python, copy: bool) -> PyResult<Row> {
        match self.0.contiguous().filter(|_| !copy) {
            Some(values) => Ok(values),
            None => pool::run_sized(py, self.0.points() / 8, |parallel, _| self.0.flat(parallel))?
                .map_err(raise),
        }
    }
}

/// The x, intensity and snr of a batch, as Python passes them and gets them back.
pub type Columns<C> = (Option<C>, C, Option<C>);

pub fn spectra((x, y, snr): Columns<PyRef<Column>>) -> Spectra {
    Spectra { x: x.map(|x| x.0.clone()), y: y.0.clone(), snr: snr.map(|snr| snr.0.clone()) }
}

pub fn columns(Spectra { x, y, snr }: Spectra) -> Columns<Column> {
    (x.map(Column), Column(y), snr.map(Column))
}

/// A NumPy array's memory, kept alive by a reference to the array.
struct Borrowed {
    _array: Py<PyArray1<f64>>,
    address: usize,
    len: usize,
}

impl AsRef<[f64]> for Borrowed {
    #[allow(unsafe_code)]
    fn as_ref(&self) -> &[f64] {
        // SAFETY: `borrow` took the address and length from a slice of the array, and NumPy neither
        // frees nor resizes an array that is still referenced.
        unsafe {
            std::slice::from_raw_parts(std::ptr::with_exposed_provenance(self.address), self.len)
        }
    }
}

fn borrow(array: PyReadonlyArray1<f64>) -> PyResult<Row> {
    let values = array.as_slice()?;
    let (address, len) = (values.as_ptr().expose_provenance(), values.len());
    Ok(Row::whole(Arc::new(Borrowed { _array: (*array).clone().unbind(), address, len })))
}

#[pyclass(frozen, module = "specprep._native")]
struct Owner(Row);

#[allow(unsafe_code)]
fn view(py: Python<'_>, row: Row) -> PyResult<Bound<'_, PyArray1<f64>>> {
    let owner = Bound::new(py, Owner(row))?;
    let values = ArrayView1::from(&*owner.get().0);
    // SAFETY: the array's base is `owner`, whose row never moves or frees these values.
    Ok(unsafe { PyArray1::borrow_from_array(&values, owner.clone().into_any()) })
}
