//! Flags, block by block, the leads that carry only mains hum or a calibration wave.

use super::blocks::Blocks;
use super::calibration::CalibrationTest;
use super::mains::{MainsTest, may_hum};
use super::quality::Flag;
use crate::cpu::simd::dispatch;
use crate::error::{Result, check_channels, require};
use crate::streaming::state;

/// Faster signal is averaged down to between this rate and twice it, which bounds the work and the state.
const WORKING_RATE: f64 = 125.0;
/// No recording is slower. Only signal that is made for training is, and mains would fall among its EEG.
const LOWEST_RATE: f32 = 90.0;

pub struct InterferenceMeter {
    pub blocks: Blocks,
    rate: f32,
    /// How many samples are averaged into one.
    group: usize,
    /// Each channel's sum of the samples that do not fill a group yet.
    pending: Vec<f32>,
    recent: Vec<Vec<f32>>,
    mains: MainsTest,
    calibration: CalibrationTest,
}

impl InterferenceMeter {
    /// `received` is how many samples of the stream the meter has missed.
    pub fn new(
        channels: usize,
        block_samples: f64,
        rate: f64,
        subtracted: bool,
        received: u64,
    ) -> Result<Self> {
        check_channels(channels)?;
        require!(rate > 0.0 && rate <= 1e7, "rate must be above 0 and at most 10 MHz, not {rate}");
        require!(received < 1 << 52, "no stream has {received} samples");
        let group = ((rate / WORKING_RATE) as usize).max(1);
        let rate = (rate / group as f64) as f32;
        Ok(Self {
            blocks: Blocks { received, ..Blocks::new(block_samples)? },
            rate,
            group,
            pending: vec![0.0; channels],
            recent: vec![Vec::new(); channels],
            mains: MainsTest::new(rate.max(LOWEST_RATE)),
            calibration: CalibrationTest::new(rate, subtracted),
        })
    }

    pub fn channels(&self) -> usize {
        self.recent.len()
    }

    /// Takes rows with no missing sample, and fills `flags`, shaped (finished blocks, channels).
    pub fn push(&mut self, rows: &[&[f32]], flags: &mut [u8]) {
        let (before, mut start) = (self.blocks.received, 0);
        let finished = self.blocks.advance(rows[0].len());
        dispatch!(_ => {
            for (&(end, _), flags) in finished.iter().zip(flags.chunks_exact_mut(rows.len())) {
                self.append(rows, before, start, end);
                self.judge(flags);
                start = end;
            }
            self.append(rows, before, start, rows[0].len());
        });
    }

    #[inline(always)]
    fn append(&mut self, rows: &[&[f32]], before: u64, start: usize, end: usize) {
        let (group, reach) = (self.group, self.calibration.reach());
        let (begun, scale) = (((before + start as u64) % group as u64) as usize, 1.0 / group as f32);
        let lacking = (group - begun) % group;
        for ((row, recent), pending) in rows.iter().zip(&mut self.recent).zip(&mut self.pending) {
            if recent.len() > 3 * reach {
                recent.drain(..recent.len() - reach);
            }
            let (head, body) = row[start..end].split_at(lacking.min(end - start));
            *pending = head.iter().fold(*pending, |sum, x| sum + x);
            if head.len() < lacking {
                continue;
            }
            if lacking > 0 {
                recent.push(*pending * scale);
            }
            let filled = recent.len();
            recent.resize(filled + body.len() / group, 0.0);
            average(body, group, &mut recent[filled..]);
            *pending = body[body.len() / group * group..].iter().fold(0.0, |sum, x| sum + x);
        }
    }

    #[inline(always)]
    fn judge(&mut self, flags: &mut [u8]) {
        flags.fill(Flag::Good as u8);
        if self.rate < LOWEST_RATE {
            return;
        }
        for channel in self.calibration.find(&self.recent) {
            flags[channel] = Flag::Calibration as u8;
        }
        for (flag, recent) in flags.iter_mut().zip(&self.recent) {
            if may_hum(recent, self.rate) && self.mains.is_only_mains(recent) {
                *flag = Flag::Mains as u8;
            }
        }
    }

    pub fn state(&self) -> Vec<u8> {
        let start = self.recent[0].len().saturating_sub(self.calibration.reach());
        let values = self.pending.iter().chain(self.recent.iter().flat_map(|recent| &recent[start..]));
        state::save(self.fingerprint(), self.blocks.received, values.map(|value| value.to_le_bytes()))
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let channels = self.channels();
        let kept = (bytes.len().saturating_sub(16) / 4 / channels).saturating_sub(1);
        let (received, values) = state::load(self.fingerprint(), bytes, (1 + kept) * channels)?;
        let mut values = values.iter().map(|&value| f32::from_le_bytes(value));
        self.blocks.received = received;
        self.pending = values.by_ref().take(channels).collect();
        self.recent = (0..channels).map(|_| values.by_ref().take(kept).collect()).collect();
        Ok(())
    }

    fn fingerprint(&self) -> u64 {
        let settings = [self.rate.to_bits().into(), self.group as u64, self.channels() as u64];
        state::checksum(self.blocks.length.to_bits(), settings)
    }
}

/// The mean of each `group` of samples. The usual sizes are spelt out, so that their loops vectorise.
#[inline(always)]
fn average(samples: &[f32], group: usize, means: &mut [f32]) {
    #[inline(always)]
    fn by(samples: &[f32], group: usize, means: &mut [f32]) {
        for (mean, run) in means.iter_mut().zip(samples.chunks_exact(group)) {
            *mean = run.iter().fold(0.0, |sum, x| sum + x) * (1.0 / group as f32);
        }
    }
    match group {
        1 => by(samples, 1, means),
        2 => by(samples, 2, means),
        4 => by(samples, 4, means),
        _ => by(samples, group, means),
    }
}
