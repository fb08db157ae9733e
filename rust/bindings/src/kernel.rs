//! `Kernel`, and running a chain of them.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use specprep_kernels::{Effect, catalogue, chain};

use crate::column::{Column, Columns, columns, spectra};
use crate::error::{guarded, raise};
use crate::parameters::parameters;
use crate::pool;

/// A native routine with its parameters. The functions of `specprep.kernels` make them.
#[pyclass(frozen, module = "specprep._native")]
pub struct Kernel(pub Arc<dyn specprep_kernels::Kernel>);

#[pymethods]
impl Kernel {
    #[getter]
    fn _effect(&self) -> &'static str {
        match self.0.effect() {
            Effect::Intensity => "intensity",
            Effect::Points => "points",
            Effect::Peaks => "peaks",
            Effect::Profile => "profile",
            Effect::Nothing => "nothing",
        }
    }

    #[getter]
    fn _follows_x(&self) -> bool {
        self.0.follows_x()
    }

    #[getter]
    fn _needs_x(&self) -> bool {
        self.0.needs_x()
    }

    #[getter]
    fn _added_columns(&self) -> Vec<String> {
        self.0.added_columns().to_vec()
    }
}

#[pyfunction]
#[pyo3(signature = (name, /, **keywords))]
fn make_kernel(name: &str, keywords: Option<Bound<PyDict>>) -> PyResult<Kernel> {
    let parameters = keywords.as_ref().map(parameters).transpose()?.unwrap_or_default();
    guarded(|| catalogue::make(name, &parameters))?.map(Kernel).map_err(raise)
}

/// Each remark is its row, its kernel (`None` if the input is at fault) and the message.
type Remarks = Vec<(usize, Option<usize>, String)>;

/// The spectra that passed, their added columns, the failures and the warnings.
type Output<'py> = (Columns<Column>, Bound<'py, PyArray1<f64>>, Remarks, Remarks);

#[pyfunction]
#[pyo3(signature = (kernels, batch, refuse_zeros, trusted = false, centroided = None, picked = None))]
fn run_chain<'py>(
    py: Python<'py>,
    kernels: Vec<PyRef<Kernel>>,
    batch: Columns<PyRef<Column>>,
    refuse_zeros: bool,
    trusted: bool,
    centroided: Option<PyReadonlyArray1<bool>>,
    picked: Option<Columns<PyRef<Column>>>,
) -> PyResult<Output<'py>> {
    let kernels: Vec<_> = kernels.iter().map(|kernel| kernel.0.clone()).collect();
    let (input, picked) = (spectra(batch), picked.map(spectra));
    let centroided = &centroided.map_or_else(Vec::new, |flags| flags.as_array().to_vec());
    let output = pool::run_sized(py, input.y.points(), |parallel, stop| {
        chain::run(
            &kernels,
            &input,
            chain::Options { refuse_zeros, trusted, parallel, centroided, picked: picked.as_ref() },
            stop,
        )
    })?
    .map_err(raise)?;
    let remarks = |remarks: Vec<chain::Remark>| {
        remarks.into_iter().map(|remark| (remark.row, remark.kernel, remark.message)).collect()
    };
    let measures = PyArray1::from_vec(py, output.measures);
    Ok((columns(output.spectra), measures, remarks(output.failures), remarks(output.warnings)))
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Kernel>()?;
    module.add_function(wrap_pyfunction!(make_kernel, module)?)?;
    module.add_function(wrap_pyfunction!(run_chain, module)?)
}
