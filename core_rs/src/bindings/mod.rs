//! The Python module `ictal._core`: converts arguments, releases the GIL and calls a kernel.

// PyO3 hands arguments over by value.
#![allow(clippy::needless_pass_by_value)]

pub mod arrays;
mod conditioning;
mod detector;
mod forest;
mod layers;
mod runtime;
mod signals;
mod streams;

use pyo3::prelude::*;

use crate::error::Invalid;

pyo3::import_exception!(ictal.errors, InputError);

impl From<Invalid> for PyErr {
    fn from(error: Invalid) -> Self {
        InputError::new_err(error.0)
    }
}

#[pymodule(name = "_core")]
fn core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    conditioning::register(module)?;
    runtime::register(module)?;
    signals::register(module)?;
    module.add_class::<forest::Forest>()?;
    module.add_class::<layers::Layers>()?;
    module.add_class::<streams::Stream>()?;
    detector::register(module)
}
