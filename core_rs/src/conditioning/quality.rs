//! Flags the signal quality of each channel block by block, and fills in missing samples.

use fearless_simd::{f32x16, mask32x16, prelude::*};

use crate::cpu::simd::dispatch;
use crate::error::{Result, check_channels, require};
use crate::streaming::state;

/// In microvolts: no amplifier gives more, so such a value is a marker for "no data".
const LARGEST_SAMPLE: f32 = 1e8;
const FLAT_RANGE: f32 = 0.5;
const EXTREME_RANGE: f32 = 5000.0;
/// Counts are kept in `f32`, which is exact up to here.
const LONGEST_BLOCK: f64 = 16e6;

#[derive(Clone, Copy)]
enum Flag {
    Good,
    Missing,
    Flat,
    Saturated,
    Extreme,
}

/// One channel's statistics for the current block.
#[derive(Clone, Copy)]
struct BlockStats {
    low: f32,
    high: f32,
    at_low: f32,
    at_high: f32,
    missing: f32,
    last_good: f32,
}

#[inline(always)]
fn is_good(sample: f32) -> bool {
    sample.abs() <= LARGEST_SAMPLE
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
    fn new(last_good: f32) -> Self {
        Self {
            low: f32::INFINITY,
            high: f32::NEG_INFINITY,
            at_low: 0.0,
            at_high: 0.0,
            missing: 0.0,
            last_good,
        }
    }

    /// Takes in samples of one block, and says whether any is missing.
    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, samples: &[f32]) -> bool {
        if let Some(&last) = samples.iter().rfind(|&&x| is_good(x)) {
            self.last_good = last;
        }
        let range = good_range(simd, samples);
        let Some((low, high)) = range.filter(|_| self.missing == 0.0) else {
            *self = Self { missing: 1.0, ..Self::new(self.last_good) };
            return range.is_none();
        };
        if low < self.low {
            (self.low, self.at_low) = (low, 0.0);
        }
        if high > self.high {
            (self.high, self.at_high) = (high, 0.0);
        }
        self.at_low += count_equal(samples, self.low);
        self.at_high += count_equal(samples, self.high);
        false
    }

    fn finish(&mut self, length: u64) -> Flag {
        let range = self.high - self.low;
        let flag = if self.missing > 0.0 {
            Flag::Missing
        } else if range < FLAT_RANGE {
            Flag::Flat
        } else if 2.0 * (self.at_low + self.at_high) >= length as f32 {
            Flag::Saturated
        } else if range > EXTREME_RANGE {
            Flag::Extreme
        } else {
            Flag::Good
        };
        *self = Self::new(self.last_good);
        flag
    }
}

pub struct QualityMeter {
    block_samples: f64,
    received: u64,
    stats: Vec<BlockStats>,
    /// Each channel's last good sample before the latest push.
    held: Vec<f32>,
}

impl QualityMeter {
    pub fn new(channels: usize, block_samples: f64) -> Result<Self> {
        check_channels(channels)?;
        require!(
            (1.0..=LONGEST_BLOCK).contains(&block_samples),
            "block_samples must be from 1 to {LONGEST_BLOCK}, not {block_samples}"
        );
        Ok(Self {
            block_samples,
            received: 0,
            stats: vec![BlockStats::new(0.0); channels],
            held: vec![0.0; channels],
        })
    }

    pub fn channels(&self) -> usize {
        self.stats.len()
    }

    fn block_start(&self, block: u64) -> u64 {
        (block as f64 * self.block_samples).round_ties_even() as u64
    }

    fn blocks_in(&self, samples: u64) -> u64 {
        let mut blocks = (samples as f64 / self.block_samples) as u64 + 2;
        while self.block_start(blocks) > samples {
            blocks -= 1;
        }
        blocks
    }

    /// How many blocks the next `length` samples will finish.
    pub fn blocks_finished_by(&self, length: usize) -> usize {
        (self.blocks_in(self.received + length as u64) - self.blocks_in(self.received)) as usize
    }

    /// Fills `flags`, shaped (finished blocks, channels), and says whether `rows` needs `fill_missing`.
    pub fn push(&mut self, rows: &[&[f32]], flags: &mut [u8]) -> bool {
        let (channels, first) = (self.channels(), self.blocks_in(self.received));
        let edges: Vec<u64> =
            (0..=(flags.len() / channels) as u64).map(|k| self.block_start(first + k)).collect();
        let mut missing = false;
        dispatch!(simd => for (channel, (row, stats)) in rows.iter().zip(&mut self.stats).enumerate() {
            self.held[channel] = stats.last_good;
            let mut start = 0;
            for (block, edge) in edges.windows(2).enumerate() {
                let end = (edge[1] - self.received) as usize;
                missing |= stats.add(simd, &row[start..end]);
                flags[block * channels + channel] = stats.finish(edge[1] - edge[0]) as u8;
                start = end;
            }
            missing |= stats.add(simd, &row[start..]);
        });
        self.received += rows[0].len() as u64;
        missing
    }

    /// Copies the rows just pushed, with each missing sample replaced by the last good one.
    pub fn fill_missing(&self, rows: &[&[f32]], output: &mut [f32]) {
        for ((row, filled_row), &held) in
            rows.iter().zip(output.chunks_exact_mut(rows[0].len())).zip(&self.held)
        {
            let mut held = held;
            for (value, &sample) in filled_row.iter_mut().zip(*row) {
                if is_good(sample) {
                    held = sample;
                }
                *value = held;
            }
        }
    }

    pub fn state(&self) -> Vec<u8> {
        let values =
            self.stats.iter().flat_map(|t| [t.low, t.high, t.at_low, t.at_high, t.missing, t.last_good]);
        state::save(self.block_samples.to_bits(), self.received, values.map(f32::to_le_bytes))
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let (received, values) = state::load(self.block_samples.to_bits(), bytes, 6 * self.channels())?;
        self.received = received;
        for (stats, values) in self.stats.iter_mut().zip(values.as_chunks().0) {
            let [low, high, at_low, at_high, missing, last_good] = values.map(f32::from_le_bytes);
            *stats = BlockStats { low, high, at_low, at_high, missing, last_good };
        }
        Ok(())
    }
}
