//! Whole windows over a signal, and the pairs of its channels.

use crate::error::{Result, require};

#[derive(Clone, Copy)]
pub struct Windows {
    pub length: usize,
    pub step: usize,
    pub count: usize,
}

impl Windows {
    pub fn new(samples: usize, length: usize, step: usize) -> Result<Self> {
        require!(length > 0 && step > 0, "window and step must be at least 1");
        let count = samples.checked_sub(length).map_or(0, |spare| spare / step + 1);
        Ok(Self { length, step, count })
    }
}

pub fn pair_count(channels: usize) -> usize {
    channels.saturating_mul(channels.saturating_sub(1)) / 2
}

/// Pairs in the order of `numpy.triu_indices(channels, 1)`.
pub fn pairs(channels: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..channels).flat_map(move |a| (a + 1..channels).map(move |b| (a, b)))
}
