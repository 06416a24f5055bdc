//! Neural networks, for Python.

use numpy::{
    PyArray3, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyReadwriteArray1, PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use super::arrays::{filled_for_stream, rows};
use crate::error::require;
use crate::layers::{Affine, Layer, Stack};

type Weights<'py> = (PyReadonlyArray2<'py, f32>, PyReadonlyArray1<'py, f32>);

fn affine((weights, bias): &Weights) -> PyResult<Affine> {
    Ok(Affine::new(&rows(weights)?, bias.as_slice()?)?)
}

#[pyclass(module = "ictal._core", frozen)]
pub struct Layers(Stack);

#[pymethods]
impl Layers {
    #[new]
    fn new(inputs: usize) -> PyResult<Self> {
        require!(inputs > 0, "a row needs at least one value");
        Ok(Self(Stack::new(inputs)))
    }

    #[getter]
    fn outputs(&self) -> usize {
        self.0.outputs
    }

    #[getter]
    fn state_size(&self) -> usize {
        self.0.state_size
    }

    fn convolution(&self, weights: Weights, stride: usize, relu: bool) -> PyResult<Self> {
        Ok(Self(self.0.then(Layer::Convolution { affine: affine(&weights)?, stride, relu })?))
    }

    fn mean(&self, width: usize) -> PyResult<Self> {
        Ok(Self(self.0.then(Layer::Mean { width })?))
    }

    fn recurrent(&self, gated: Weights, mixed: Weights, least_share: f32) -> PyResult<Self> {
        Ok(Self(self.0.then(Layer::Recurrent {
            gated: affine(&gated)?,
            mixed: affine(&mixed)?,
            least_share,
        })?))
    }

    fn across_channels(&self, own: Weights, shared: Weights) -> PyResult<Self> {
        Ok(Self(self.0.then(Layer::AcrossChannels { own: affine(&own)?, shared: affine(&shared)? })?))
    }

    fn run<'py>(
        &self,
        x: PyReadonlyArray3<'py, f32>,
        usable: PyReadonlyArray2<'py, u8>,
        mut state: PyReadwriteArray1<'py, f32>,
    ) -> PyResult<Bound<'py, PyArray3<f32>>> {
        let &[windows, channels, columns] = x.shape() else { unreachable!("the array has three axes") };
        require!(columns == self.0.inputs, "x needs {} columns, not {columns}", self.0.inputs);
        require!(usable.shape() == [windows, channels], "usable must be shaped {:?}", [windows, channels]);
        let needed = channels * self.0.state_size;
        require!(
            state.len() == needed && state.is_c_contiguous(),
            "the state of {channels} channels must be {needed} contiguous values, not {}",
            state.len()
        );
        let (given, usable, state) = (rows(&x)?, rows(&usable)?, state.as_slice_mut()?);
        filled_for_stream(x.py(), x.len(), &[windows, channels, self.0.outputs], |output| {
            self.0.run(&given, &usable, state, output);
        })
    }
}
