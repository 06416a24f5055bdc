//! The thread limit and the instruction set, for Python.

use pyo3::prelude::*;

use crate::cpu::simd;

#[pyfunction]
fn threads() -> usize {
    crate::cpu::threads::limit()
}

#[pyfunction]
fn set_threads(count: usize) {
    crate::cpu::threads::set_limit(count);
}

/// The processors that this process may use, within a container's quota too.
#[pyfunction]
fn processors() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[pyfunction]
fn instruction_sets() -> Vec<&'static str> {
    simd::available()
}

#[pyfunction]
fn instruction_set() -> &'static str {
    simd::chosen().0
}

#[pyfunction]
fn set_instruction_set(name: &str) -> PyResult<()> {
    Ok(simd::choose(name)?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // Detect the instruction sets now: a fork during lazy detection would deadlock the child.
    simd::chosen();
    module.add_function(wrap_pyfunction!(threads, module)?)?;
    module.add_function(wrap_pyfunction!(set_threads, module)?)?;
    module.add_function(wrap_pyfunction!(processors, module)?)?;
    module.add_function(wrap_pyfunction!(instruction_sets, module)?)?;
    module.add_function(wrap_pyfunction!(instruction_set, module)?)?;
    module.add_function(wrap_pyfunction!(set_instruction_set, module)?)
}
