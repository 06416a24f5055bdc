//! Changes a stream's sampling frequency with a polyphase, Kaiser-windowed sinc filter.

use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use super::delay_line::{DelayLine, GROUP};
use super::fir_stream::{FirKernel, FirStream};
use super::state::checksum;
use crate::cpu::aligned::Aligned;
use crate::cpu::simd::dispatch;
use crate::error::{Result, require};
use crate::numerics::kaiser::windowed_sinc;

const LANES: usize = 8;
/// The filter's half-width, in samples of the lower rate, and the shape of its Kaiser window.
/// Together they put the band edges at 0.44 and 0.56 of that rate, with over 60 dB between them.
const REACH: f64 = 16.0;
const KAISER_BETA: f64 = 5.9;
/// Output times are exact where this many phases per sample of the lower rate suffice. Otherwise
/// they are rounded to the nearest of these, an error below -75 dB.
const FINEST_PHASES: f64 = 8192.0;
const LARGEST_RATIO: f64 = 4096.0;

/// Output `n` lies at input position `n * inputs / outputs`. Integers keep rounding from adding up.
#[derive(Clone, Copy)]
struct Ratio {
    inputs: u64,
    outputs: u64,
}

impl Ratio {
    /// The simplest fraction within rounding of `value`, by continued fractions.
    fn near(value: f64) -> Self {
        let (mut numerator, mut denominator) = ((value * 2_f64.powi(64)) as u128, 1_u128 << 64);
        let (mut before, mut best) = ((0, 1), (1, 0));
        while denominator > 0 && (best.0 as f64 / best.1 as f64 - value).abs() > 1e-15 * value {
            let whole = numerator / denominator;
            (before, best) = (best, (whole * best.0 + before.0, whole * best.1 + before.1));
            (numerator, denominator) = (denominator, numerator % denominator);
        }
        Self { inputs: best.0 as u64, outputs: best.1 as u64 }
    }

    /// How many outputs lie before input `position`.
    fn outputs_before(self, position: u64) -> u64 {
        (u128::from(position) * u128::from(self.outputs)).div_ceil(self.inputs.into()) as u64
    }

    /// For each of the `outputs`, the input sample at or before it, and the nearest of `phases` after that.
    fn positions(self, outputs: Range<u64>, phases: u64) -> impl Iterator<Item = (u64, usize)> {
        let (start, unit) = (u128::from(outputs.start) * u128::from(self.inputs), u128::from(self.outputs));
        let (mut sample, mut part) = ((start / unit) as u64, (start % unit) as u64);
        let (step, step_part) = (self.inputs / self.outputs, self.inputs % self.outputs);
        let phases_per_part = phases as f64 / self.outputs as f64;
        outputs.map(move |_| {
            let position = (sample, (part as f64 * phases_per_part + 0.5) as usize);
            let carry = u64::from(part + step_part >= self.outputs);
            (sample, part) = (sample + step + carry, part + step_part - carry * self.outputs);
            position
        })
    }
}

/// The `width` taps of one phase, summing to one. Its output lies `fraction` of a sample after the tap
/// that is `ahead` from the end.
fn design_phase(fraction: f64, width: usize, ahead: usize, stretch: f64) -> impl Iterator<Item = f32> {
    let tap = |index: usize| {
        let time = ((index + ahead + 1) as f64 - width as f64 - fraction) / stretch;
        windowed_sinc(time, REACH, KAISER_BETA)
    };
    let taps: Vec<f64> = (0..width).map(tap).collect();
    let sum: f64 = taps.iter().sum();
    taps.into_iter().map(move |tap| (tap / sum) as f32)
}

/// Computes an output of each row for each (first sample, taps) of `plan`, into rows `stride` apart.
#[inline(always)]
fn interpolate<S: Simd, const N: usize>(
    simd: S,
    plan: &[(usize, &[f32])],
    mut rows: [&[f32]; N],
    output: &mut [f32],
    stride: usize,
) {
    // Slicing every row to the same length lets the compiler merge their bounds checks.
    let length = rows[0].len();
    for row in &mut rows {
        *row = &row[..length];
    }
    for (index, &(start, taps)) in plan.iter().enumerate() {
        let taps = taps.as_chunks::<LANES>().0;
        let mut runs = [taps; N];
        for (run, row) in runs.iter_mut().zip(rows) {
            *run = &row[start..].as_chunks().0[..taps.len()];
        }
        let mut sums = [f32x8::splat(simd, 0.0); N];
        for (k, &taps) in taps.iter().enumerate() {
            for (sum, run) in sums.iter_mut().zip(runs) {
                *sum = f32x8::simd_from(simd, run[k]).mul_add(taps, *sum);
            }
        }
        for (row, sum) in sums.into_iter().enumerate() {
            output[row * stride + index] = sum.reduce_sum();
        }
    }
}

pub struct Resampler {
    ratio: Ratio,
    ahead: usize,
    width: usize,
    phases: u64,
    /// `phases + 1` rows of `width`: rounding may carry an output up to the next sample.
    taps: Aligned<f32>,
}

pub fn stream(source_rate: f64, target_rate: f64, channels: usize) -> Result<FirStream<Resampler>> {
    let step = source_rate / target_rate;
    require!(
        source_rate > 0.0 && (1.0 / LARGEST_RATIO..=LARGEST_RATIO).contains(&step),
        "cannot resample from {source_rate} Hz to {target_rate} Hz: \
         the rates must be positive and within a factor of {LARGEST_RATIO}"
    );
    let ratio = Ratio::near(step);
    let stretch = (ratio.inputs as f64 / ratio.outputs as f64).max(1.0);
    let ahead = (REACH * stretch).ceil() as usize;
    let width = (2 * ahead).next_multiple_of(LANES);
    let phases = ratio.outputs.min((FINEST_PHASES / stretch).ceil() as u64);
    let mut taps = Aligned::zeros((phases as usize + 1) * width);
    let design =
        (0..=phases).flat_map(|phase| design_phase(phase as f64 / phases as f64, width, ahead, stretch));
    taps.iter_mut().zip(design).for_each(|(tap, designed)| *tap = designed);
    let line = DelayLine::new(channels, width - 1, checksum(2, [ratio.inputs, ratio.outputs]))?;
    Ok(FirStream { kernel: Resampler { ratio, ahead, width, phases, taps }, line })
}

impl FirKernel for Resampler {
    fn lookahead(&self) -> usize {
        self.ahead
    }

    fn outputs_after(&self, received: u64) -> u64 {
        self.ratio.outputs_before(received.saturating_sub(self.ahead as u64))
    }

    fn filter(&self, line: &mut DelayLine, rows: &[&[f32]], output: &mut [f32]) {
        let Self { ratio, ahead, width, phases, .. } = *self;
        let (length, first) = (output.len() / rows.len(), self.outputs_after(line.received()));
        let (mut plan, mut done) = (Vec::new(), 0);
        let taps = &*self.taps;
        line.push(rows, |channel, piece, group| {
            if channel == 0 {
                done = (self.outputs_after(piece.start) - first) as usize;
                let positions =
                    ratio.positions(self.outputs_after(piece.start)..self.outputs_after(piece.end), phases);
                plan.clear();
                plan.extend(positions.map(|(sample, phase)| {
                    ((sample + ahead as u64 - piece.start) as usize, &taps[phase * width..][..width])
                }));
            }
            let output = &mut output[channel * length + done..];
            dispatch!(simd => if let Ok(group) = group.try_into() {
                interpolate::<_, GROUP>(simd, &plan, group, output, length);
            } else {
                for (k, &samples) in group.iter().enumerate() {
                    interpolate(simd, &plan, [samples], &mut output[k * length..], length);
                }
            });
        });
    }
}
