//! A network of two rectified layers that scores each channel from its row and the mean of all channels.

use fearless_simd::{f32x8, prelude::*};

use crate::cpu::simd::dispatch;
use crate::error::{Result, require};
use crate::layers::dense::Dense;

/// Matrices have a row for each input. `ictal.dsp.ChannelScorer` explains each.
pub struct Weights<'a> {
    pub first: &'a [&'a [f32]],
    pub first_bias: &'a [&'a [f32]],
    pub own: &'a [&'a [f32]],
    pub head: &'a [&'a [f32]],
    pub second_bias: &'a [f32],
    pub last: &'a [f32],
    pub last_bias: f32,
}

pub struct Network {
    pub channels: usize,
    pub columns: usize,
    hidden: usize,
    first: Dense,
    own: Dense,
    head: Dense,
    first_bias: Vec<f32>,
    second_bias: Vec<f32>,
    last: Vec<f32>,
    last_bias: f32,
}

fn padded(values: &[f32], width: usize) -> impl Iterator<Item = f32> {
    values.iter().copied().chain(std::iter::repeat(0.0)).take(width)
}

impl Network {
    pub fn new(weights: &Weights) -> Result<Self> {
        let &Weights { first, first_bias, own, head, second_bias, last, last_bias } = weights;
        let (hidden, second) = (own.len(), last.len());
        let has =
            |matrix: &[&[f32]], units: usize| units > 0 && matrix.first().is_some_and(|x| x.len() == units);
        require!(
            has(first, hidden) && has(first_bias, hidden) && head.len() == hidden + 1,
            "first and first_bias need a column for each row of own, and head one row more"
        );
        require!(
            has(own, second) && has(head, second) && second_bias.len() == second,
            "own, head and second_bias need a column for each value of last"
        );
        let (columns, channels) = (first.len(), first_bias.len());
        let (first, own, head) = (Dense::new(first), Dense::new(own), Dense::new(head));
        Ok(Self {
            channels,
            columns,
            hidden,
            first_bias: first_bias.iter().flat_map(|row| padded(row, first.width)).collect(),
            second_bias: padded(second_bias, own.width).collect(),
            last: padded(last, own.width).collect(),
            first,
            own,
            head,
            last_bias,
        })
    }

    /// `rows` is (windows, channels, columns), and the others (windows, channels). Unusable rows score -inf.
    pub fn score(&self, rows: &[&[f32]], usable: &[&[u8]], output: &mut [f32]) {
        let (wide, narrow) = (self.first.width, self.own.width);
        let (mut hidden, mut second) = (Vec::new(), Vec::new());
        let (mut pooled, mut shared) = (vec![0.0; self.hidden + 1], vec![0.0; narrow]);
        let mut inputs = Vec::new();
        output.fill(f32::NEG_INFINITY);
        let windows = rows.chunks(self.channels).zip(usable).zip(output.chunks_mut(self.channels));
        dispatch!(simd => for ((rows, usable), output) in windows {
            let kept = || (0..self.channels).filter(|&channel| usable[channel] != 0);
            inputs.clear();
            hidden.clear();
            for channel in kept() {
                inputs.push(rows[channel]);
                hidden.extend_from_slice(&self.first_bias[channel * wide..][..wide]);
            }
            self.first.add(simd, &inputs, &mut hidden);
            self.rectify_and_pool(&mut hidden, &mut pooled);

            shared.copy_from_slice(&self.second_bias);
            self.head.add(simd, &[&pooled], &mut shared);
            second.clear();
            for _ in &inputs {
                second.extend_from_slice(&shared);
            }
            self.own.add(simd, &hidden.chunks_exact(wide).collect::<Vec<_>>(), &mut second);
            for (channel, units) in kept().zip(second.chunks_exact(narrow)) {
                output[channel] = self.output_layer(simd, units);
            }
        });
    }

    /// `pooled` gets each unit's mean over the channels, and then the reciprocal of their number.
    #[inline(always)]
    fn rectify_and_pool(&self, hidden: &mut [f32], pooled: &mut [f32]) {
        let share = self.first.width as f32 / hidden.len() as f32;
        pooled.fill(0.0);
        for units in hidden.chunks_exact_mut(self.first.width) {
            for (unit, mean) in units.iter_mut().zip(&mut pooled[..self.hidden]) {
                *unit = if *unit < 0.0 { 0.0 } else { *unit };
                *mean += share * *unit;
            }
        }
        pooled[self.hidden] = share;
    }

    #[inline(always)]
    fn output_layer<S: Simd>(&self, simd: S, units: &[f32]) -> f32 {
        let mut total = f32x8::splat(simd, 0.0);
        for (units, &weights) in units.as_chunks::<8>().0.iter().zip(self.last.as_chunks::<8>().0) {
            // Unlike `max`, this lets a NaN through, so that it is noticed.
            let rectified = units.map(|unit| if unit < 0.0 { 0.0 } else { unit });
            total = f32x8::simd_from(simd, rectified).mul_add(weights, total);
        }
        total.reduce_sum() + self.last_bias
    }
}
