//! `Kernel`, and running a chain of them.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use specprep_kernels::{Effect, chain};

use crate::column::{Column, Columns, columns, spectra};
use crate::error::{guarded, raise};
use crate::{catalogue, pool};

/// A native routine with its parameters. The functions of `specprep.kernels` make them.
#[pyclass(frozen, module = "specprep._native")]
struct Kernel(Arc<dyn specprep_kernels::Kernel>);

#[pymethods]
impl Kernel {
    #[getter]
    fn _effect(&self) -> &'static str {
        match self.0.effect() {
            Effect::Intensity => "intensity",
            Effect::Points => "points",
            Effect::Peaks => "peaks",
            Effect::Profile => "profile",
        }
    }

    #[getter]
    fn _needs_x(&self) -> bool {
        self.0.needs_x()
    }
}

#[pyfunction]
#[pyo3(signature = (name, /, **parameters))]
fn make_kernel(name: &str, parameters: Option<Bound<PyDict>>) -> PyResult<Kernel> {
    guarded(|| catalogue::make(name, &catalogue::Parameters(parameters)))?
        .map(Kernel)
        .map_err(raise)
}

/// Each failure is its row, its kernel (`None` if the input is at fault) and the cause.
type Failures = Vec<(usize, Option<usize>, String)>;

#[pyfunction]
#[pyo3(signature = (kernels, batch, refuse_zeros, trusted = false))]
fn run_chain(
    py: Python,
    kernels: Vec<PyRef<Kernel>>,
    batch: Columns<PyRef<Column>>,
    refuse_zeros: bool,
    trusted: bool,
) -> PyResult<(Columns<Column>, Failures)> {
    let kernels: Vec<_> = kernels.iter().map(|kernel| kernel.0.clone()).collect();
    let input = spectra(batch);
    let (output, failures) = pool::run_sized(py, input.y.points(), |parallel, stop| {
        chain::run(&kernels, &input, chain::Options { refuse_zeros, trusted, parallel }, stop)
    })?
    .map_err(raise)?;
    Ok((columns(output), failures.into_iter().map(|f| (f.row, f.kernel, f.message)).collect()))
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Kernel>()?;
    module.add_function(wrap_pyfunction!(make_kernel, module)?)?;
    module.add_function(wrap_pyfunction!(run_chain, module)?)
}
