//! `specprep._native`: carries data between Python and the kernels, and does no arithmetic.

mod arrow;
mod bruker;
mod column;
mod compiled;
mod error;
mod interrupt;
mod kernel;
mod parameters;
mod pool;
mod statistics;
mod text;
mod transfer;
mod views;
mod xml;

use pyo3::prelude::*;

type Register = fn(&Bound<PyModule>) -> PyResult<()>;

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    // Panics are caught and raised as errors; the default hook would also print them.
    std::panic::set_hook(Box::new(|_| {}));
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<column::Column>()?;
    module.add_function(wrap_pyfunction!(interrupt::watch_interrupts, module)?)?;
    module.add_function(wrap_pyfunction!(interrupt::check, module)?)?;
    module.add_function(wrap_pyfunction!(transfer::fit_transfer, module)?)?;
    kernel::register(module)?;
    compiled::register(module)?;
    pool::register(module)?;
    let parts: [(&str, Register); _] = [
        ("bruker", bruker::register),
        ("statistics", statistics::register),
        ("text", text::register),
        ("xml", xml::register),
    ];
    for (name, register) in parts {
        let part = PyModule::new(module.py(), name)?;
        register(&part)?;
        module.add(name, part)?;
    }
    Ok(())
}
