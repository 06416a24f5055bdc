//! The steps between a file's bytes and clean montage channels, for Python.

use numpy::{PyArray2, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::arrays::{check_rows, filled, filled_for_stream, rows};
use crate::conditioning::decode::{Layout, Signal};
use crate::conditioning::{interference, quality};
use crate::error::require;

type Matrix<'py, T> = Bound<'py, PyArray2<T>>;

#[pyfunction]
fn decode_records(
    raw: PyReadonlyArray2<'_, u8>,
    offsets: Vec<usize>,
    samples_per_record: usize,
    sample_bytes: usize,
    gains: Vec<f64>,
    shifts: Vec<f64>,
) -> PyResult<Matrix<'_, f32>> {
    let channels = offsets.len();
    require!(gains.len() == channels && shifts.len() == channels, "each offset needs one gain and one shift");
    let signals = (0..channels).map(|k| Signal { offset: offsets[k], gain: gains[k], shift: shifts[k] });
    let layout = Layout::new(signals.collect(), samples_per_record, sample_bytes, raw.shape()[1])?;
    let records = rows(&raw)?;
    let shape = [channels, records.len().saturating_mul(samples_per_record)];
    filled(raw.py(), &shape, |output| layout.decode(&records, output))
}

#[pyfunction]
fn mix<'py>(
    weights: PyReadonlyArray2<'py, f32>,
    x: PyReadonlyArray2<'py, f32>,
) -> PyResult<Matrix<'py, f32>> {
    check_rows(x.shape()[0], weights.shape()[1])?;
    let (weights, inputs) = (rows(&weights)?, rows(&x)?);
    filled_for_stream(x.py(), x.len(), &[weights.len(), x.shape()[1]], |output| {
        crate::conditioning::mix::mix(&weights, &inputs, output);
    })
}

#[pyclass(module = "ictal._core")]
struct QualityMeter(quality::QualityMeter);

#[pymethods]
impl QualityMeter {
    #[new]
    #[pyo3(signature = (channels, block_samples, longest_loss = 0))]
    fn new(channels: usize, block_samples: f64, longest_loss: usize) -> PyResult<Self> {
        Ok(Self(quality::QualityMeter::new(channels, block_samples, longest_loss)?))
    }

    fn bridged(&self) -> Vec<u32> {
        self.0.bridged.clone()
    }

    fn push<'py>(&mut self, x: PyReadonlyArray2<'py, f32>) -> PyResult<(Matrix<'py, u8>, Matrix<'py, f32>)> {
        check_rows(x.shape()[0], self.0.channels())?;
        let rows = rows(&x)?;
        let shape = [self.0.blocks.finished_by(x.shape()[1]), rows.len()];
        let mut missing = false;
        let flags = filled_for_stream(x.py(), x.len(), &shape, |flags| missing = self.0.push(&rows, flags))?;
        if missing {
            return Ok((flags, filled(x.py(), x.shape(), |output| self.0.fill_missing(&rows, output))?));
        }
        Ok((flags, Bound::clone(&x)))
    }

    fn state(&self) -> Vec<u8> {
        self.0.state()
    }

    fn restore(&mut self, state: &[u8]) -> PyResult<()> {
        Ok(self.0.restore(state)?)
    }
}

#[pyclass(module = "ictal._core")]
struct InterferenceMeter(interference::InterferenceMeter);

#[pymethods]
impl InterferenceMeter {
    #[new]
    fn new(
        channels: usize,
        block_samples: f64,
        rate: f64,
        subtracted: bool,
        received: u64,
    ) -> PyResult<Self> {
        Ok(Self(interference::InterferenceMeter::new(channels, block_samples, rate, subtracted, received)?))
    }

    fn push<'py>(&mut self, x: PyReadonlyArray2<'py, f32>) -> PyResult<Matrix<'py, u8>> {
        check_rows(x.shape()[0], self.0.channels())?;
        let rows = rows(&x)?;
        let shape = [self.0.blocks.finished_by(x.shape()[1]), rows.len()];
        filled_for_stream(x.py(), x.len(), &shape, |flags| self.0.push(&rows, flags))
    }

    fn state(&self) -> Vec<u8> {
        self.0.state()
    }

    fn restore(&mut self, state: &[u8]) -> PyResult<()> {
        Ok(self.0.restore(state)?)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(decode_records, module)?)?;
    module.add_function(wrap_pyfunction!(mix, module)?)?;
    module.add_class::<InterferenceMeter>()?;
    module.add_class::<QualityMeter>()
}
