//! The kernels for whole signals, in either precision, for Python.

use num_complex::Complex;
use numpy::{
    Complex32, Complex64, Element, IxDyn, PyArrayDyn, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use super::arrays::{empty, filled, rows};
use crate::envelope;
use crate::error::{Result, require};
use crate::filters::correlate::check_taps;
use crate::filters::sos::Cascade;
use crate::filters::sosfilt::{causal, check_zero_phase, zero_phase};
use crate::numerics::windows::{Windows, pair_count};
use crate::spectral;
use crate::spectral::morlet::Wavelet;
use crate::spectral::morlet_power::power;
use crate::synchrony::coherence::Coherence;
use crate::synchrony::plv::plv;

type Array<'py> = Bound<'py, PyAny>;

#[derive(FromPyObject)]
enum Signal<'py> {
    Single(PyReadonlyArrayDyn<'py, f32>),
    Double(PyReadonlyArrayDyn<'py, f64>),
}

#[derive(FromPyObject)]
enum Analytic<'py> {
    Single(PyReadonlyArrayDyn<'py, Complex32>),
    Double(PyReadonlyArrayDyn<'py, Complex64>),
}

/// Runs `$body` with `$x` as the array inside it, and `$real` as that array's precision.
macro_rules! in_precision {
    ($kind:ident($x:ident), $real:ident => $body:expr) => {
        match $x {
            $kind::Single($x) => {
                type $real = f32;
                $body
            }
            $kind::Double($x) => {
                type $real = f64;
                $body
            }
        }
    };
}

/// A new array that `kernel` fills from the rows of `x`. It is not called if there is nothing to fill.
fn from_rows<'py, X: Element, Y: Element>(
    x: &PyReadonlyArrayDyn<'py, X>,
    shape: &[usize],
    kernel: impl FnOnce(&[&[X]], &mut [Y]) + Send,
) -> PyResult<Array<'py>> {
    let rows = rows(x)?;
    let array: Bound<PyArrayDyn<Y>> = filled(x.py(), shape, |output| {
        if !output.is_empty() {
            kernel(&rows, output);
        }
    })?;
    Ok(array.into_any())
}

/// Splits a shape into its leading axes and the last `N`.
fn axes<const N: usize>(shape: &[usize]) -> Result<(&[usize], [usize; N])> {
    require!(shape.len() >= N, "expected an array of (channels, samples), but its shape is {shape:?}");
    let (leading, last) = shape.split_at(shape.len() - N);
    Ok((leading, std::array::from_fn(|axis| last[axis])))
}

fn within_margins(samples: usize, margin: usize) -> Result<usize> {
    require!(margin <= samples / 2, "two margins of {margin} do not fit in {samples} samples");
    Ok(samples - 2 * margin)
}

#[pyfunction]
fn sosfilt<'py>(sos: PyReadonlyArray2<f64>, x: Signal<'py>) -> PyResult<Array<'py>> {
    let cascade = Cascade::new(&rows(&sos)?)?;
    in_precision!(Signal(x), T => {
        from_rows::<T, T>(&x, x.shape(), |rows, output| causal(&cascade, rows, output))
    })
}

#[pyfunction]
fn sosfiltfilt<'py>(sos: PyReadonlyArray2<f64>, x: Signal<'py>) -> PyResult<Array<'py>> {
    let cascade = Cascade::new(&rows(&sos)?)?;
    in_precision!(Signal(x), T => {
        let (_, [samples]) = axes(x.shape())?;
        check_zero_phase(&cascade, samples)?;
        from_rows::<T, T>(&x, x.shape(), |rows, output| zero_phase(&cascade, rows, output))
    })
}

#[pyfunction]
fn fir<'py>(taps: PyReadonlyArray1<f64>, x: Signal<'py>) -> PyResult<Array<'py>> {
    let taps = taps.as_slice()?;
    check_taps(taps)?;
    in_precision!(Signal(x), T => {
        from_rows::<T, T>(&x, x.shape(), |rows, output| crate::filters::fir::fir(taps, rows, output))
    })
}

#[pyfunction]
fn hilbert(x: Signal<'_>) -> PyResult<Array<'_>> {
    in_precision!(Signal(x), T => from_rows::<T, Complex<T>>(&x, x.shape(), spectral::hilbert::hilbert))
}

#[pyfunction]
fn windowed_plv(analytic: Analytic<'_>, window: usize, step: usize) -> PyResult<Array<'_>> {
    in_precision!(Analytic(analytic), T => {
        let (leading, [channels, samples]) = axes(analytic.shape())?;
        let windows = Windows::new(samples, window, step)?;
        let shape = [leading, &[windows.count, pair_count(channels)]].concat();
        from_rows::<_, T>(&analytic, &shape, |rows, output| plv(rows, channels, windows, output))
    })
}

#[pyfunction]
fn envelopes(x: Signal<'_>, spacing: usize) -> PyResult<(Array<'_>, Array<'_>)> {
    in_precision!(Signal(x), T => {
        let mut lower = empty::<T, IxDyn>(x.py(), x.shape())?;
        let values = lower.as_slice_mut()?;
        let upper = from_rows(&x, x.shape(), |rows, upper| envelope::envelopes(rows, spacing, upper, values))?;
        Ok((upper, lower.as_any().clone()))
    })
}

fn bank(rate: f64, wavelets: &[(f64, f64)]) -> Result<Vec<Wavelet>> {
    wavelets.iter().map(|&(frequency, cycles)| Wavelet::new(rate, frequency, cycles)).collect()
}

#[pyfunction]
fn morlet_power(
    x: Signal<'_>,
    rate: f64,
    wavelets: Vec<(f64, f64)>,
    step: usize,
    margin: usize,
) -> PyResult<Array<'_>> {
    let bank = bank(rate, &wavelets)?;
    in_precision!(Signal(x), T => {
        let (leading, [samples]) = axes(x.shape())?;
        let times = Windows::new(within_margins(samples, margin)?, 1, step)?;
        let shape = [leading, &[wavelets.len(), times.count]].concat();
        from_rows::<T, T>(&x, &shape, |rows, output| power(&bank, rows, times, margin, output))
    })
}

#[pyfunction]
fn wavelet_coherence(
    x: Signal<'_>,
    rate: f64,
    wavelets: Vec<(f64, f64)>,
    window: usize,
    step: usize,
    margin: usize,
    normalise: bool,
) -> PyResult<Array<'_>> {
    let bank = bank(rate, &wavelets)?;
    in_precision!(Signal(x), T => {
        let (leading, [channels, samples]) = axes(x.shape())?;
        let windows = Windows::new(within_margins(samples, margin)?, window, step)?;
        let shape = [leading, &[windows.count, pair_count(channels), wavelets.len()]].concat();
        let coherence = Coherence { wavelets: &bank, channels, windows, margin, normalise };
        from_rows::<T, T>(&x, &shape, |rows, output| coherence.compute(rows, output))
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sosfilt, module)?)?;
    module.add_function(wrap_pyfunction!(sosfiltfilt, module)?)?;
    module.add_function(wrap_pyfunction!(fir, module)?)?;
    module.add_function(wrap_pyfunction!(hilbert, module)?)?;
    module.add_function(wrap_pyfunction!(windowed_plv, module)?)?;
    module.add_function(wrap_pyfunction!(envelopes, module)?)?;
    module.add_function(wrap_pyfunction!(morlet_power, module)?)?;
    module.add_function(wrap_pyfunction!(wavelet_coherence, module)?)
}
