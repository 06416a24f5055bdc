//! The streaming filters, as one Python class with a constructor for each.

use numpy::{PyArray2, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::arrays::{check_rows, filled, filled_for_stream, rows};
use crate::filters::sos::Cascade;
use crate::streaming::sos_filter::SosFilter;
use crate::streaming::{self, fir_filter, resampler};

#[pyclass(module = "ictal._core")]
pub struct Stream(Box<dyn streaming::Stream>);

#[pymethods]
impl Stream {
    #[staticmethod]
    fn sos(sos: PyReadonlyArray2<f64>, channels: usize) -> PyResult<Self> {
        Ok(Self(Box::new(SosFilter::new(Cascade::new(&rows(&sos)?)?, channels)?)))
    }

    #[staticmethod]
    fn fir(taps: Vec<f64>, channels: usize) -> PyResult<Self> {
        Ok(Self(Box::new(fir_filter::stream(&taps, channels)?)))
    }

    #[staticmethod]
    #[allow(clippy::float_cmp)]
    fn resampler(py: Python<'_>, source_rate: f64, target_rate: f64, channels: usize) -> PyResult<Self> {
        if source_rate / target_rate == 1.0 && source_rate > 0.0 {
            return Self::fir(vec![1.0], channels);
        }
        Ok(Self(Box::new(py.detach(|| resampler::stream(source_rate, target_rate, channels))?)))
    }

    #[getter]
    fn lookahead(&self) -> usize {
        self.0.lookahead()
    }

    fn push<'py>(&mut self, x: PyReadonlyArray2<'py, f32>) -> PyResult<Bound<'py, PyArray2<f32>>> {
        check_rows(x.shape()[0], self.0.channels())?;
        let rows = rows(&x)?;
        let shape = [rows.len(), self.0.output_length(x.shape()[1])];
        let samples = x.len() + rows.len() * self.0.lookahead();
        filled_for_stream(x.py(), samples, &shape, |output| self.0.push(&rows, output))
    }

    fn flush<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f32>>> {
        let shape = [self.0.channels(), self.0.output_length(self.0.lookahead())];
        filled(py, &shape, |output| self.0.flush(output))
    }

    fn state(&self) -> Vec<u8> {
        self.0.state()
    }

    fn restore(&mut self, state: &[u8]) -> PyResult<()> {
        Ok(self.0.restore(state)?)
    }
}
