//! Borrows the rows of arrays without copying, and allocates results.

use numpy::ndarray::Dimension;
use numpy::{Element, PyArray, PyArrayMethods, PyReadonlyArray, PyReadwriteArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyTuple;

use crate::error::{Invalid, Result, require};

/// The rows along the last axis, in C order. Each must be contiguous, but they may lie anywhere.
pub fn rows<'a, T: Element, D: Dimension>(array: &'a PyReadonlyArray<'_, T, D>) -> Result<Vec<&'a [T]>> {
    let Some((&length, leading)) = array.shape().split_last() else {
        return Err(Invalid("expected an array, not a single number".into()));
    };
    let count = leading.iter().product();
    if length == 0 || count == 0 {
        require!(count <= 1 << 24, "an array of {count} empty rows is of no use");
        return Ok(vec![&[]; count]);
    }
    require!(array.is_aligned(), "the array must be aligned");
    if array.is_c_contiguous()
        && let Ok(values) = array.as_slice()
    {
        return Ok(values.chunks_exact(length).collect());
    }
    let mut rows = Vec::new();
    require!(rows.try_reserve_exact(count).is_ok(), "an array of {count} rows is too large");
    collect_rows(array.as_array().into_dyn(), &mut rows)?;
    Ok(rows)
}

fn collect_rows<'a, T>(view: numpy::ndarray::ArrayViewD<'a, T>, rows: &mut Vec<&'a [T]>) -> Result<()> {
    if view.ndim() > 1 {
        return view.into_outer_iter().try_for_each(|inner| collect_rows(inner, rows));
    }
    rows.push(view.to_slice().ok_or_else(|| Invalid("the array's rows must be contiguous".into()))?);
    Ok(())
}

/// A new array, to be overwritten in full.
///
/// It comes from `numpy.empty`, which asks for huge pages and raises `MemoryError` where Rust would abort.
pub fn empty<'py, T: Element, D: Dimension>(
    py: Python<'py>,
    shape: &[usize],
) -> PyResult<PyReadwriteArray<'py, T, D>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let array = EMPTY.import(py, "numpy", "empty")?.call1((PyTuple::new(py, shape)?, T::get_dtype(py)))?;
    Ok(array.cast_into::<PyArray<T, D>>()?.try_readwrite()?)
}

/// A new array that `kernel` fills, in C order, while the GIL is released.
pub fn filled<'py, T: Element, D: Dimension>(
    py: Python<'py>,
    shape: &[usize],
    kernel: impl FnOnce(&mut [T]) + Send,
) -> PyResult<Bound<'py, PyArray<T, D>>> {
    let mut array = empty(py, shape)?;
    let values = array.as_slice_mut()?;
    py.detach(|| kernel(values));
    Ok(Bound::clone(&array))
}

/// As `filled`, but keeps the GIL if the input has few `samples`.
///
/// One second of a bed's signal takes microseconds, less than releasing the GIL costs on a busy server.
pub fn filled_for_stream<'py, T: Element, D: Dimension>(
    py: Python<'py>,
    samples: usize,
    shape: &[usize],
    kernel: impl FnOnce(&mut [T]) + Send,
) -> PyResult<Bound<'py, PyArray<T, D>>> {
    const MAX_SAMPLES_WITH_GIL: usize = 8192;
    if samples > MAX_SAMPLES_WITH_GIL {
        return filled(py, shape, kernel);
    }
    let mut array = empty(py, shape)?;
    kernel(array.as_slice_mut()?);
    Ok(Bound::clone(&array))
}

/// Refuses samples that do not have one row for each of a stream's channels.
pub fn check_rows(rows: usize, channels: usize) -> Result<()> {
    require!(rows == channels, "expected {channels} channels, but the samples have {rows}");
    Ok(())
}
