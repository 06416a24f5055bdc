//! The kinds of layer. `ictal.plugin.Layers` gives the formula of each.

use fearless_simd::Simd;

use super::affine::{Affine, rectify};
use crate::error::{Result, require};

pub enum Layer {
    /// Slides along the row, `stride` values at a time. A dense layer has room for one step only.
    Convolution { affine: Affine, stride: usize, relu: bool },
    /// The mean of the row's frames of `width` values.
    Mean { width: usize },
    /// `gated` gives new values and then their gates. `mixed` reads the memory.
    Recurrent { gated: Affine, mixed: Affine, least_share: f32 },
    /// `shared` reads the mean of the channels, and then the reciprocal of their number.
    AcrossChannels { own: Affine, shared: Affine },
}

#[derive(Default)]
pub struct Scratch {
    sums: Vec<f32>,
    other: Vec<f32>,
}

impl Layer {
    /// The length of the rows that this layer makes of rows of `inputs` values.
    pub fn outputs(&self, inputs: usize) -> Result<usize> {
        match self {
            &Self::Convolution { ref affine, stride, .. } => {
                let span = affine.inputs;
                require!(
                    stride > 0 && span <= inputs && (inputs - span).is_multiple_of(stride),
                    "{span} weights in steps of {stride} do not cover rows of {inputs} values"
                );
                Ok(((inputs - span) / stride + 1) * affine.units)
            }
            &Self::Mean { width } => {
                require!(
                    width > 0 && inputs.is_multiple_of(width),
                    "rows of {inputs} values are no whole number of frames of {width}"
                );
                Ok(width)
            }
            Self::Recurrent { gated, mixed, least_share } => {
                require!((0.0..=1.0).contains(least_share), "least_share must be from 0 to 1");
                let units = mixed.inputs;
                require!(
                    (gated.inputs, gated.units, mixed.units) == (inputs, 2 * units, inputs),
                    "a recurrent layer of {units} units needs weights of ({inputs}, {}) and ({units}, {inputs})",
                    2 * units
                );
                Ok(inputs)
            }
            Self::AcrossChannels { own, shared } => {
                require!(
                    (own.inputs, shared.inputs, shared.units) == (inputs, inputs + 1, own.units),
                    "own needs {inputs} rows, and shared one row more and as many columns"
                );
                Ok(own.units)
            }
        }
    }

    /// How many numbers it remembers for each channel.
    pub fn state_size(&self) -> usize {
        if let Self::Recurrent { mixed, .. } = self { mixed.inputs } else { 0 }
    }

    /// Replaces `values`, which has a row for each of `channels`. `state` has a row for every channel.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        values: &mut Vec<f32>,
        channels: &[usize],
        state: &mut [f32],
        Scratch { sums, other }: &mut Scratch,
    ) {
        let columns = values.len() / channels.len();
        let rows = values.chunks_exact(columns);
        match self {
            Self::Convolution { affine, stride, relu } => {
                let frames = (columns - affine.inputs) / stride + 1;
                let mut spans = Vec::with_capacity(channels.len() * frames);
                for row in rows {
                    spans.extend((0..frames).map(|frame| &row[frame * stride..][..affine.inputs]));
                }
                affine.apply(simd, &spans, sums);
                if *relu {
                    rectify(sums);
                }
            }
            &Self::Mean { width } => {
                sums.resize(channels.len() * width, 0.0);
                for (row, mean) in rows.zip(sums.chunks_exact_mut(width)) {
                    average(row, mean);
                }
            }
            Self::Recurrent { gated, mixed, least_share } => {
                gated.apply(simd, &rows.collect::<Vec<_>>(), sums);
                let units = mixed.inputs;
                for (&channel, row) in channels.iter().zip(sums.chunks_exact_mut(2 * units)) {
                    remember(row, &mut state[channel * units..][..units], *least_share);
                }
                let memories: Vec<&[f32]> = sums.chunks_exact(2 * units).map(|row| &row[..units]).collect();
                mixed.apply(simd, &memories, other);
                std::mem::swap(sums, other);
                add_to_each(sums, values);
                rectify(sums);
            }
            Self::AcrossChannels { own, shared } => {
                let mut pooled = vec![1.0 / channels.len() as f32; columns + 1];
                average(values, &mut pooled[..columns]);
                shared.apply(simd, &[&pooled], other);
                own.apply(simd, &rows.collect::<Vec<_>>(), sums);
                add_to_each(sums, other);
                rectify(sums);
            }
        }
        std::mem::swap(values, sums);
    }
}

/// The mean of the parts of `values` that are as long as `mean`.
#[inline(always)]
fn average(values: &[f32], mean: &mut [f32]) {
    let share = mean.len() as f32 / values.len() as f32;
    mean.fill(0.0);
    for part in values.chunks_exact(mean.len()) {
        for (mean, value) in mean.iter_mut().zip(part) {
            *mean += share * value;
        }
    }
}

#[inline(always)]
fn add_to_each(rows: &mut [f32], addend: &[f32]) {
    for row in rows.chunks_exact_mut(addend.len()) {
        for (value, addend) in row.iter_mut().zip(addend) {
            *value += addend;
        }
    }
}

/// Moves `memory` towards the first half of `row` as the second half says, and leaves it there, rectified.
#[inline(always)]
fn remember(row: &mut [f32], memory: &mut [f32], least_share: f32) {
    let (values, gates) = row.split_at_mut(memory.len());
    for ((value, gate), memory) in values.iter_mut().zip(&*gates).zip(memory) {
        // Unlike a sigmoid, this needs no exponential, and so gives the same bits on every processor.
        let share = least_share + (1.0 - least_share) * (0.5 + 0.5 * gate / (1.0 + gate.abs()));
        *memory += share * (*value - *memory);
        *value = *memory;
    }
    rectify(values);
}
