//! Memory that is shared with NumPy, in either direction, without a copy.

use std::sync::Arc;

use numpy::ndarray::{ArrayView1, ArrayViewMut1, Dimension};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use specprep_kernels::{Recycled, Row};

/// A NumPy array's memory, kept alive by a reference to the array.
struct Borrowed {
    _array: Py<PyAny>,
    address: usize,
    len: usize,
}

impl AsRef<[f64]> for Borrowed {
    #[allow(unsafe_code)]
    fn as_ref(&self) -> &[f64] {
        // SAFETY: Three things must hold while the slice lives.
        // - The values are contiguous, aligned and initialised: `borrow` took them from a slice.
        // - They stay where they are: NumPy does not free an array that is still referenced, and
        //   resizes one only if told to skip that check.
        // - Nobody writes to them. specprep never does, but cannot keep another of the caller's
        //   threads from it once the GIL is released. As with NumPy's own routines, the caller must
        //   not change an array during a call, and the manual says so.
        unsafe {
            std::slice::from_raw_parts(std::ptr::with_exposed_provenance(self.address), self.len)
        }
    }
}

pub fn borrow<D: Dimension>(array: PyReadonlyArray<f64, D>) -> PyResult<Row> {
    // A matrix in Fortran's order is a slice too, but not one of rows.
    if !array.is_c_contiguous() {
        return Err(PyValueError::new_err("the array must be contiguous, row after row"));
    }
    let values = array.as_slice()?;
    let (address, len) = (values.as_ptr().expose_provenance(), values.len());
    Ok(Row::whole(Arc::new(Borrowed {
        _array: (*array).clone().into_any().unbind(),
        address,
        len,
    })))
}

#[pyclass(frozen, module = "specprep._native")]
struct Shared(Row);

/// An array of values that others may hold too. It is read-only, and NumPy refuses to make it
/// writable, since its base offers no buffer.
#[allow(unsafe_code)]
pub fn view(py: Python<'_>, row: Row) -> PyResult<Bound<'_, PyArray1<f64>>> {
    let owner = Bound::new(py, Shared(row))?;
    let values = ArrayView1::from(&*owner.get().0);
    // SAFETY: The array's base is `owner`, whose row never moves or frees these values.
    let array = unsafe { PyArray1::borrow_from_array(&values, owner.clone().into_any()) };
    array.readwrite().make_nonwriteable();
    Ok(array)
}

#[pyclass(frozen, module = "specprep._native")]
struct Owned {
    _values: Recycled,
}

/// An array that takes the values over, so that it may be written to.
#[allow(unsafe_code)]
pub fn writable(py: Python<'_>, mut values: Recycled) -> PyResult<Bound<'_, PyArray1<f64>>> {
    let (start, len) = (values.as_mut_ptr(), values.len());
    let owner = Bound::new(py, Owned { _values: values })?;
    // SAFETY: The values lie on the heap, so moving their owner did not move them. It is the
    // array's base, and never looks at them again.
    Ok(unsafe {
        PyArray1::borrow_from_array(&ArrayViewMut1::from_shape_ptr(len, start), owner.into_any())
    })
}
