//! Divides a stream into blocks whose length need not be a whole number of samples.

use crate::error::{Result, require};

/// Counts are kept in `f32`, which is exact up to here.
const LONGEST_BLOCK: f64 = 16e6;

pub struct Blocks {
    pub length: f64,
    pub received: u64,
}

impl Blocks {
    pub fn new(length: f64) -> Result<Self> {
        require!(
            (1.0..=LONGEST_BLOCK).contains(&length),
            "block_samples must be from 1 to {LONGEST_BLOCK}, not {length}"
        );
        Ok(Self { length, received: 0 })
    }

    fn start(&self, block: u64) -> u64 {
        (block as f64 * self.length).round_ties_even() as u64
    }

    fn finished_in(&self, samples: u64) -> u64 {
        let mut blocks = (samples as f64 / self.length) as u64 + 2;
        while self.start(blocks) > samples {
            blocks -= 1;
        }
        blocks
    }

    /// How many blocks the next `samples` will finish.
    pub fn finished_by(&self, samples: usize) -> usize {
        (self.finished_in(self.received + samples as u64) - self.finished_in(self.received)) as usize
    }

    /// How many samples the current block has so far.
    pub fn progress(&self) -> u64 {
        self.received - self.start(self.finished_in(self.received))
    }

    /// Moves on by `samples`. For each block finished, gives where it ends among them, and its length.
    pub fn advance(&mut self, samples: usize) -> Vec<(usize, usize)> {
        let first = self.finished_in(self.received);
        let finished = (first..first + self.finished_by(samples) as u64)
            .map(|block| (self.start(block), self.start(block + 1)))
            .map(|(start, end)| ((end - self.received) as usize, (end - start) as usize))
            .collect();
        self.received += samples as u64;
        finished
    }
}
