//! Fills in one channel's missing samples with those before them, played backwards.
//!
//! That needs no look-ahead, and keeps the signal's size and rhythm. A held value looks like clipping, which
//! hides seizures from a detector.

/// In microvolts: no amplifier gives more, so such a value is a marker for "no data".
pub const LARGEST_SAMPLE: f32 = 1e8;

#[inline(always)]
pub fn is_good(sample: f32) -> bool {
    sample.abs() <= LARGEST_SAMPLE
}

#[derive(Clone)]
pub struct Bridge {
    /// How many samples are played backwards. After that, the last of them is held.
    reach: usize,
    /// The latest good samples.
    recent: Vec<f32>,
    /// How many samples have been missing since, up to `reach`.
    missing: usize,
}

impl Bridge {
    pub fn new(reach: usize) -> Self {
        Self { reach: reach.max(1), recent: Vec::new(), missing: 0 }
    }

    /// Takes samples of which none is missing.
    pub fn remember(&mut self, samples: &[f32]) {
        if self.recent.len() > 2 * self.reach {
            self.recent.drain(..self.recent.len() - self.reach);
        }
        if !samples.is_empty() {
            self.recent.extend(&samples[samples.len().saturating_sub(self.reach)..]);
            self.missing = 0;
        }
    }

    /// Copies the samples to `output`, with the missing ones filled in. Before any good sample, they are 0.
    pub fn fill(&mut self, samples: &[f32], output: &mut [f32]) {
        output.copy_from_slice(samples);
        for run in output.chunk_by_mut(|&a, &b| is_good(a) == is_good(b)) {
            if is_good(run[0]) {
                self.remember(run);
                continue;
            }
            for value in run {
                self.missing = self.reach.min(self.missing + 1);
                *value =
                    self.recent.get(self.recent.len().saturating_sub(self.missing)).copied().unwrap_or(0.0);
            }
        }
    }

    pub fn state_length(&self) -> usize {
        1 + self.reach
    }

    /// The count of missing samples, then the recent ones, padded with NaN.
    pub fn state(&self) -> impl Iterator<Item = f32> {
        let recent = self.recent[self.recent.len().saturating_sub(self.reach)..].iter().copied();
        [self.missing as f32]
            .into_iter()
            .chain(recent)
            .chain(std::iter::repeat(f32::NAN))
            .take(self.state_length())
    }

    pub fn restore(&mut self, mut values: impl Iterator<Item = f32>) {
        self.missing = self.reach.min(values.next().unwrap_or(0.0) as usize);
        self.recent = values.filter(|&value| is_good(value)).collect();
    }
}
