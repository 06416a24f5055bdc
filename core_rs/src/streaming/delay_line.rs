//! The recent samples that a streaming FIR filter must remember between pushes.

use std::ops::Range;

use super::state;
use crate::error::{Result, check_channels, require};
use crate::filters::correlate::PADDING;

/// Long pushes are worked through in pieces of this many samples, which stay in the cache.
const PIECE: usize = 1024;
/// Channels are handed out this many at a time, so that a filter can use each tap on all of them.
pub const GROUP: usize = 6;
const MAX_REMEMBERED: usize = 1 << 27;

pub struct DelayLine {
    channels: usize,
    /// Samples remembered per channel: one fewer than the filter's width.
    depth: usize,
    fingerprint: u64,
    received: u64,
    recent: Vec<f32>,
}

impl DelayLine {
    pub fn new(channels: usize, depth: usize, fingerprint: u64) -> Result<Self> {
        check_channels(channels)?;
        require!(
            channels.saturating_mul(depth) <= MAX_REMEMBERED,
            "a filter of {depth} samples on {channels} channels is too large"
        );
        Ok(Self { channels, depth, fingerprint, received: 0, recent: vec![0.0; channels * depth] })
    }

    pub fn channels(&self) -> usize {
        self.channels
    }

    pub fn received(&self) -> u64 {
        self.received
    }

    /// Takes in `rows`, calling `filter(first channel, piece, samples)` for each piece and group of channels.
    ///
    /// Each row of `samples` holds the `depth` samples before the piece, the piece, and `PADDING` more of
    /// any value. Before the start of the stream, its first sample is repeated.
    pub fn push(&mut self, rows: &[&[f32]], mut filter: impl FnMut(usize, Range<u64>, &[&[f32]])) {
        let (length, depth) = (rows[0].len(), self.depth);
        let stride = depth + length.min(PIECE) + PADDING;
        let mut joined = vec![0.0; GROUP.min(rows.len()) * stride];
        for start in (0..length).step_by(PIECE) {
            let count = PIECE.min(length - start);
            for (first, group) in (0..).step_by(GROUP).zip(rows.chunks(GROUP)) {
                let mut samples: [&[f32]; GROUP] = Default::default();
                for (k, (row, joined)) in group.iter().zip(joined.chunks_exact_mut(stride)).enumerate() {
                    let recent = &mut self.recent[(first + k) * depth..][..depth];
                    if self.received == 0 {
                        recent.fill(row[0]);
                    }
                    joined[..depth].copy_from_slice(recent);
                    joined[depth..][..count].copy_from_slice(&row[start..][..count]);
                    recent.copy_from_slice(&joined[count..][..depth]);
                    samples[k] = joined;
                }
                filter(first, self.received..self.received + count as u64, &samples[..group.len()]);
            }
            self.received += count as u64;
        }
    }

    /// Each channel's last sample repeated `count` times, to pad the end of the stream.
    pub fn end_padding(&self, count: usize) -> Vec<Vec<f32>> {
        let last = |channel| if count == 0 { 0.0 } else { self.recent[channel * self.depth - 1] };
        (1..=self.channels).map(|channel| vec![last(channel); count]).collect()
    }

    pub fn reset(&mut self) {
        self.received = 0;
        self.recent.fill(0.0);
    }

    pub fn state(&self) -> Vec<u8> {
        state::save(self.fingerprint, self.received, self.recent.iter().map(|value| value.to_le_bytes()))
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let (received, values) = state::load(self.fingerprint, bytes, self.recent.len())?;
        self.received = received;
        self.recent = values.iter().map(|&value| f32::from_le_bytes(value)).collect();
        Ok(())
    }
}
