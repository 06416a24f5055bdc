//! Runs a small neural network on each channel of each window, one window after another.
//!
//! A window's result never depends on how many windows share the call.

mod affine;
pub mod dense;
mod layer;

use std::sync::Arc;

pub use affine::Affine;
pub use layer::Layer;
use layer::Scratch;

use crate::cpu::simd::dispatch;
use crate::error::Result;

#[derive(Clone)]
pub struct Stack {
    pub inputs: usize,
    pub outputs: usize,
    /// How many numbers one channel remembers.
    pub state_size: usize,
    layers: Vec<Arc<Layer>>,
}

impl Stack {
    pub fn new(inputs: usize) -> Self {
        Self { inputs, outputs: inputs, state_size: 0, layers: Vec::new() }
    }

    /// This stack followed by `layer`.
    pub fn then(&self, layer: Layer) -> Result<Self> {
        let mut longer = self.clone();
        longer.outputs = layer.outputs(self.outputs)?;
        longer.state_size += layer.state_size();
        longer.layers.push(Arc::new(layer));
        Ok(longer)
    }

    /// `rows` and `output` are (windows, channels, columns), and `states` has `state_size` for each channel.
    /// An unusable channel is skipped: it gives zeros, and its state stays as it is.
    pub fn run(&self, rows: &[&[f32]], usable: &[&[u8]], states: &mut [f32], output: &mut [f32]) {
        let channels = usable.first().map_or(1, |flags| flags.len().max(1));
        let (mut values, mut kept, mut scratch) = (Vec::new(), Vec::new(), Scratch::default());
        output.fill(0.0);
        let windows = rows.chunks(channels).zip(usable).zip(output.chunks_mut(channels * self.outputs));
        dispatch!(simd => for ((rows, usable), output) in windows {
            kept.clear();
            kept.extend((0..channels).filter(|&channel| usable[channel] != 0));
            if kept.is_empty() {
                continue;
            }
            values.clear();
            for &channel in &kept {
                values.extend_from_slice(rows[channel]);
            }
            let mut free = &mut *states;
            for layer in &self.layers {
                let (state, later) = free.split_at_mut(channels * layer.state_size());
                layer.apply(simd, &mut values, &kept, state, &mut scratch);
                free = later;
            }
            for (&channel, row) in kept.iter().zip(values.chunks_exact(self.outputs)) {
                output[channel * self.outputs..][..self.outputs].copy_from_slice(row);
            }
        });
    }
}
