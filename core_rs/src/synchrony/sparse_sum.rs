//! Sums a slowly changing signal over a window from a decimated copy of it.
//!
//! A sample's weight is its total contribution to the window if the signal were interpolated.

use std::ops::Range;

use crate::numerics::kaiser::windowed_sinc;

/// In strides. With this window, interpolation is true to 1e-5 up to a third of the sparse rate.
const REACH: usize = 10;
const KAISER_BETA: f64 = 10.0;

pub struct SparseSum {
    stride: usize,
    /// The running sum of the interpolating filter.
    cumulative: Vec<f64>,
}

impl SparseSum {
    /// A stride of one gives the plain sum.
    pub fn new(stride: usize) -> Self {
        let reach = if stride == 1 { 0 } else { REACH * stride };
        let tap =
            |k: usize| windowed_sinc((k as f64 - reach as f64) / stride as f64, REACH as f64, KAISER_BETA);
        let taps: Vec<f64> = (0..=2 * reach).map(tap).collect();
        let gains: Vec<f64> = (0..stride).map(|phase| taps[phase..].iter().step_by(stride).sum()).collect();
        let mut cumulative = vec![0.0];
        for (k, tap) in taps.iter().enumerate() {
            cumulative.push(cumulative[k] + tap / gains[k % stride]);
        }
        Self { stride, cumulative }
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// How far outside a window, in samples of the full signal, the weights extend.
    pub fn reach(&self) -> usize {
        self.cumulative.len() / 2 - 1
    }

    /// The sparse samples that count towards `window`, which must start at `reach` or later.
    pub fn samples(&self, window: &Range<usize>) -> Range<usize> {
        (window.start - self.reach()).div_ceil(self.stride)..(window.end + self.reach()).div_ceil(self.stride)
    }

    #[inline(always)]
    pub fn weight(&self, window: &Range<usize>, sample: usize) -> f64 {
        let before = |edge: usize| {
            self.cumulative
                [(edge + self.reach()).saturating_sub(sample * self.stride).min(self.cumulative.len() - 1)]
        };
        before(window.end) - before(window.start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_signal_sums_as_if_every_sample_were_taken() {
        let signal = |time: usize| 1.0 + (0.1 * time as f64).sin();
        for (stride, window) in [(1, 0..9), (2, 20..21), (8, 83..400), (16, 160..1001)] {
            let sparse = SparseSum::new(stride);
            let sum: f64 =
                sparse.samples(&window).map(|k| sparse.weight(&window, k) * signal(k * stride)).sum();
            assert!((sum - window.map(signal).sum::<f64>()).abs() < 1e-3);
        }
    }
}
