//! Flags the signal quality of each channel block by block, and fills in missing samples.

use fearless_simd::{f32x16, mask32x16, prelude::*};

use super::blocks::Blocks;
use super::bridge::{Bridge, LARGEST_SAMPLE, is_good};
use crate::cpu::simd::dispatch;
use crate::error::{Result, check_channels};
use crate::streaming::state;

const FLAT_RANGE: f32 = 0.5;
const EXTREME_RANGE: f32 = 5000.0;
/// Below this range, samples share their extremes because of rounding, not because of clipping.
const SMALLEST_SATURATED_RANGE: f32 = 5.0;
/// The share of its samples that a channel can go on losing.
const TOLERATED_LOSS: f32 = 0.125;

#[derive(Clone, Copy)]
pub enum Flag {
    Good,
    Missing,
    Flat,
    Saturated,
    Extreme,
    Mains,
    Calibration,
}

/// One channel's statistics for the current block.
#[derive(Clone, Copy)]
struct BlockStats {
    low: f32,
    high: f32,
    at_low: f32,
    at_high: f32,
    missing: f32,
    /// The samples lost in earlier blocks, less those that the time since makes up for.
    recent_loss: f32,
}

/// The lowest and highest sample, unless one is missing.
#[inline(always)]
fn good_range<S: Simd>(simd: S, samples: &[f32]) -> Option<(f32, f32)> {
    let (runs, rest) = samples.as_chunks::<16>();
    let (mut lows, mut highs) = (f32x16::splat(simd, f32::INFINITY), f32x16::splat(simd, f32::NEG_INFINITY));
    let mut good = mask32x16::splat(simd, true);
    for &run in runs {
        let run = f32x16::simd_from(simd, run);
        (lows, highs) = (lows.min(run), highs.max(run));
        good &= run.abs().simd_le(LARGEST_SAMPLE);
    }
    let range = (lows.reduce_min(), highs.reduce_max());
    let range = rest.iter().fold(range, |(low, high), &x| (low.min(x), high.max(x)));
    (good.all_true() && rest.iter().all(|&x| is_good(x))).then_some(range)
}

#[inline(always)]
#[allow(clippy::float_cmp)]
fn count_equal(samples: &[f32], value: f32) -> f32 {
    let mut count = 0_u32;
    for &sample in samples {
        count += u32::from(sample == value);
    }
    count as f32
}

impl BlockStats {
    fn new(recent_loss: f32) -> Self {
        Self {
            low: f32::INFINITY,
            high: f32::NEG_INFINITY,
            at_low: 0.0,
            at_high: 0.0,
            missing: 0.0,
            recent_loss,
        }
    }

    /// Takes in samples of one block, and says whether any is missing.
    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, samples: &[f32]) -> bool {
        let range = good_range(simd, samples);
        let (low, high) = range.unwrap_or_else(|| self.count_missing(samples));
        if low < self.low {
            (self.low, self.at_low) = (low, 0.0);
        }
        if high > self.high {
            (self.high, self.at_high) = (high, 0.0);
        }
        self.at_low += count_equal(samples, self.low);
        self.at_high += count_equal(samples, self.high);
        range.is_none()
    }

    /// Counts the missing samples, and gives the range of the others.
    fn count_missing(&mut self, samples: &[f32]) -> (f32, f32) {
        let good = samples.iter().filter(|&&x| is_good(x));
        self.missing += (samples.len() - good.clone().count()) as f32;
        good.fold((f32::INFINITY, f32::NEG_INFINITY), |(low, high), &x| (low.min(x), high.max(x)))
    }

    /// The block's flag, and how many of its samples were bridged.
    fn finish(&mut self, length: f32, longest_loss: f32) -> (Flag, f32) {
        let (range, missing, loss) = (self.high - self.low, self.missing, self.missing + self.recent_loss);
        let is_clipped = 2.0 * (self.at_low + self.at_high) >= length - missing;
        let recent_loss = (loss - TOLERATED_LOSS * length).clamp(0.0, longest_loss);
        *self = Self::new(recent_loss);
        let flag = if missing > 0.0 && (loss > longest_loss || missing > (length / 2.0).ceil()) {
            return (Flag::Missing, 0.0);
        } else if range < FLAT_RANGE || (is_clipped && range < SMALLEST_SATURATED_RANGE) {
            Flag::Flat
        } else if is_clipped {
            Flag::Saturated
        } else if range > EXTREME_RANGE {
            Flag::Extreme
        } else {
            Flag::Good
        };
        (flag, missing)
    }
}

pub struct QualityMeter {
    pub blocks: Blocks,
    /// For each block that the latest push finished, the most samples bridged in any channel.
    pub bridged: Vec<u32>,
    longest_loss: f32,
    stats: Vec<BlockStats>,
    bridges: Vec<Bridge>,
}

impl QualityMeter {
    /// A loss of up to `longest_loss` samples is bridged, and leaves its block good.
    pub fn new(channels: usize, block_samples: f64, longest_loss: usize) -> Result<Self> {
        check_channels(channels)?;
        Ok(Self {
            blocks: Blocks::new(block_samples)?,
            bridged: Vec::new(),
            longest_loss: longest_loss as f32,
            stats: vec![BlockStats::new(0.0); channels],
            bridges: vec![Bridge::new(longest_loss); channels],
        })
    }

    pub fn channels(&self) -> usize {
        self.stats.len()
    }

    /// Fills `flags`, shaped (finished blocks, channels), and says whether `fill_missing` must follow.
    pub fn push(&mut self, rows: &[&[f32]], flags: &mut [u8]) -> bool {
        let (channels, is_start) = (self.channels(), self.blocks.received == 0);
        let finished = self.blocks.advance(rows[0].len());
        self.bridged = vec![0; finished.len()];
        let mut missing = false;
        dispatch!(simd => for (channel, (row, stats)) in rows.iter().zip(&mut self.stats).enumerate() {
            // With no earlier sample, nothing can be bridged.
            if is_start && row.first().is_some_and(|&x| !is_good(x)) {
                stats.recent_loss = self.longest_loss;
            }
            let mut start = 0;
            for (block, &(end, length)) in finished.iter().enumerate() {
                missing |= stats.add(simd, &row[start..end]);
                let (flag, bridged) = stats.finish(length as f32, self.longest_loss);
                flags[block * channels + channel] = flag as u8;
                self.bridged[block] = self.bridged[block].max(bridged as u32);
                start = end;
            }
            missing |= stats.add(simd, &row[start..]);
        });
        if !missing {
            self.bridges.iter_mut().zip(rows).for_each(|(bridge, row)| bridge.remember(row));
        }
        missing
    }

    /// Copies the rows just pushed, with each missing sample filled in.
    pub fn fill_missing(&mut self, rows: &[&[f32]], output: &mut [f32]) {
        let filled_rows = output.chunks_exact_mut(rows[0].len());
        for ((row, filled_row), bridge) in rows.iter().zip(filled_rows).zip(&mut self.bridges) {
            bridge.fill(row, filled_row);
        }
    }

    pub fn state(&self) -> Vec<u8> {
        let values = self.stats.iter().zip(&self.bridges).flat_map(|(t, bridge)| {
            [t.low, t.high, t.at_low, t.at_high, t.missing, t.recent_loss].into_iter().chain(bridge.state())
        });
        state::save(self.blocks.length.to_bits(), self.blocks.received, values.map(f32::to_le_bytes))
    }

    /// Also takes the state in snapshot 1, which has six values a channel and ends with the last good sample.
    pub fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let (fingerprint, channels) = (self.blocks.length.to_bits(), self.channels());
        let (received, values) = state::load(fingerprint, bytes, 6 * channels)
            .or_else(|_| state::load(fingerprint, bytes, (6 + self.bridges[0].state_length()) * channels))?;
        self.blocks.received = received;
        let values: Vec<f32> = values.iter().map(|&value| f32::from_le_bytes(value)).collect();
        for (channel, values) in values.chunks_exact(values.len() / channels).enumerate() {
            let (block, bridge) = values.split_at(6);
            let [low, high, at_low, at_high, mut missing, mut recent_loss] = block.as_chunks().0[0];
            if bridge.is_empty() {
                self.bridges[channel].restore([0.0, block[5]].into_iter());
                // It says only whether any sample of the block was missing, so all may have been.
                (missing, recent_loss) =
                    (missing * self.blocks.progress() as f32, missing * self.longest_loss);
            } else {
                self.bridges[channel].restore(bridge.iter().copied());
            }
            self.stats[channel] = BlockStats { low, high, at_low, at_high, missing, recent_loss };
        }
        Ok(())
    }
}
