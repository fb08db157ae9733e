//! Finds a kernel by the name of its step.

use std::sync::Arc;

use crate::{Error, Kernel, Parameters, Result};

pub(crate) struct Entry {
    pub name: &'static str,
    pub make: fn(&Parameters) -> Result<Arc<dyn Kernel>>,
}

inventory::collect!(Entry);

/// Enters a kernel in the catalogue from its own file, so that no second list can fall behind.
macro_rules! register {
    ($name:literal, |$parameters:tt| $kernel:expr) => {
        inventory::submit!($crate::catalogue::Entry {
            name: $name,
            make: |$parameters| Ok(std::sync::Arc::new($kernel)),
        });
    };
}

pub(crate) use register;

pub fn make(name: &str, parameters: &Parameters) -> Result<Arc<dyn Kernel>> {
    match inventory::iter::<Entry>.into_iter().find(|entry| entry.name == name) {
        Some(entry) => (entry.make)(parameters),
        None => Err(Error::Parameter(format!("there is no kernel {name:?}"))),
    }
}
