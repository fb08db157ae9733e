//! Anyone's compiled function as a kernel.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::ptr;
use std::sync::Arc;

use pyo3::prelude::*;
use specprep_kernels::{Error, Result, Scratch, Spectrum};

use crate::error::ParameterError;
use crate::kernel::Kernel;

type Function = unsafe extern "C" fn(*const f64, *mut f64, usize, *const f64) -> c_int;

thread_local! {
    static IS_CALLING: Cell<bool> = const { Cell::new(false) };
    /// The exception that the function now running on this thread could not pass on.
    static RAISED: RefCell<Option<String>> = const { RefCell::new(None) };
}

struct Compiled {
    function: Function,
    parameters: Vec<f64>,
    /// The function's code lasts only as long as this object does.
    _owner: Py<PyAny>,
}

fn first_or_null(values: &[f64]) -> *const f64 {
    if values.is_empty() { ptr::null() } else { values.as_ptr() }
}

impl specprep_kernels::Kernel for Compiled {
    #[allow(unsafe_code)]
    fn apply<'a>(&'a self, spectrum: &mut Spectrum<'a>, _: &mut Scratch) -> Result {
        let (x, parameters) = (first_or_null(&spectrum.x), first_or_null(&self.parameters));
        let y = spectrum.y.make_mut();
        IS_CALLING.set(true);
        // SAFETY: y is this thread's own copy, and x is null or as long as y. That the function
        // stays within them is its author's promise, as for any extension module.
        let status = unsafe { (self.function)(x, y.as_mut_ptr(), y.len(), parameters) };
        IS_CALLING.set(false);
        let what = match (RAISED.take(), status) {
            (None, 0) => return Ok(()),
            (None, _) => {
                format!("returned {status}; the step's description may say what that means")
            }
            (Some(exception), _) => format!("raised {exception}"),
        };
        Err(Error::Spectrum(format!("its compiled function {what}")))
    }
}

/// `address` is that of a function with the right signature, which `owner` keeps in memory.
#[pyfunction]
#[allow(unsafe_code)]
fn compiled_kernel(address: usize, owner: Py<PyAny>, parameters: Vec<f64>) -> PyResult<Kernel> {
    if address == 0 {
        return Err(ParameterError::new_err("the compiled function is a null pointer"));
    }
    let pointer = ptr::with_exposed_provenance::<()>(address);
    // SAFETY: the pointer is not null, and `kernels.compiled` took it from a function object.
    let function = unsafe { std::mem::transmute::<*const (), Function>(pointer) };
    Ok(Kernel(Arc::new(Compiled { function, parameters, _owner: owner })))
}

/// Fails the spectrum that a compiled function has in hand on this thread. False if there is none.
#[pyfunction]
fn fail_compiled_call(exception: String) -> bool {
    if IS_CALLING.get() {
        RAISED.set(Some(exception));
    }
    IS_CALLING.get()
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(compiled_kernel, module)?)?;
    module.add_function(wrap_pyfunction!(fail_compiled_call, module)?)
}
