//! The default detector's kernels, for Python.

use numpy::{
    PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyReadwriteArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use super::arrays::{filled, filled_for_stream, rows};
use crate::detector::descriptors::{self, COLUMNS, SAMPLES};
use crate::detector::history::{self, VIEWS};
use crate::detector::network::{self, Weights};
use crate::error::require;

#[pyfunction]
fn descriptor_names() -> Vec<&'static str> {
    descriptors::names()
}

#[pyfunction]
fn describe_windows(x: PyReadonlyArray2<'_, f32>) -> PyResult<Bound<'_, PyArray2<f32>>> {
    let given = x.shape()[1];
    require!(given == SAMPLES, "a window must have {SAMPLES} samples, not {given}");
    let windows = rows(&x)?;
    filled(x.py(), &[COLUMNS, windows.len()], |output| descriptors::describe(&windows, output))
}

#[pyclass(module = "ictal._core", frozen)]
struct Memory(history::Memory);

#[pymethods]
impl Memory {
    #[new]
    fn new(
        trend: f32,
        delay: usize,
        background: f32,
        patience: f32,
        acquaintance: f32,
        tolerance: f32,
    ) -> PyResult<Self> {
        let spans = [trend, background, patience, acquaintance];
        require!(spans.iter().all(|span| (1.0..=1e6).contains(span)), "a span must be 1 to a million rows");
        require!((1..=1000).contains(&delay), "delay must be 1 to 1000 rows, not {delay}");
        require!(tolerance > 0.0, "tolerance must be above 0, not {tolerance}");
        Ok(Self(history::Memory { trend, delay, background, patience, acquaintance, tolerance }))
    }

    fn state_size(&self, columns: u16) -> usize {
        self.0.state_size(columns.into())
    }

    fn follow<'py>(
        &self,
        x: PyReadonlyArray3<'py, f32>,
        mut state: PyReadwriteArray2<'py, f32>,
    ) -> PyResult<Bound<'py, PyArray3<f32>>> {
        let &[windows, channels, columns] = x.shape() else { unreachable!("the array has three axes") };
        require!(columns > 0, "the rows have no columns");
        let needed = [channels, self.0.state_size(columns)];
        require!(
            state.shape() == needed && state.is_c_contiguous(),
            "the state must be contiguous and shaped {needed:?}, not {:?}",
            state.shape()
        );
        let (given, state) = (rows(&x)?, state.as_slice_mut()?);
        filled_for_stream(x.py(), x.len(), &[windows, channels, VIEWS * columns + 1], |output| {
            self.0.follow(&given, state, output);
        })
    }
}

#[pyclass(module = "ictal._core", frozen)]
struct Network(network::Network);

#[pymethods]
impl Network {
    #[new]
    fn new(
        first: PyReadonlyArray2<f32>,
        first_bias: PyReadonlyArray2<f32>,
        own: PyReadonlyArray2<f32>,
        head: PyReadonlyArray2<f32>,
        second_bias: PyReadonlyArray1<f32>,
        last: PyReadonlyArray1<f32>,
        last_bias: f32,
    ) -> PyResult<Self> {
        Ok(Self(network::Network::new(&Weights {
            first: &rows(&first)?,
            first_bias: &rows(&first_bias)?,
            own: &rows(&own)?,
            head: &rows(&head)?,
            second_bias: second_bias.as_slice()?,
            last: last.as_slice()?,
            last_bias,
        })?))
    }

    fn score<'py>(
        &self,
        x: PyReadonlyArray3<'py, f32>,
        usable: PyReadonlyArray2<'py, u8>,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        let needed = [x.shape()[0], self.0.channels, self.0.columns];
        require!(x.shape() == needed, "x must be shaped {needed:?}, not {:?}", x.shape());
        require!(usable.shape() == &needed[..2], "usable must be shaped {:?}", &needed[..2]);
        let (given, usable) = (rows(&x)?, rows(&usable)?);
        filled_for_stream(x.py(), x.len(), &needed[..2], |output| self.0.score(&given, &usable, output))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(descriptor_names, module)?)?;
    module.add_function(wrap_pyfunction!(describe_windows, module)?)?;
    module.add_class::<Network>()?;
    module.add_class::<Memory>()
}
