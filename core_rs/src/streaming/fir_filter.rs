//! A centred FIR filter for streams, summed directly so that chunking cannot change the rounding.

use super::delay_line::DelayLine;
use super::fir_stream::{FirKernel, FirStream};
use super::state::checksum;
use crate::error::Result;
use crate::filters::correlate::{check_taps, correlate};

pub struct FirFilter {
    reversed_taps: Vec<f32>,
}

pub fn stream(taps: &[f64], channels: usize) -> Result<FirStream<FirFilter>> {
    check_taps(taps)?;
    let reversed_taps = taps.iter().rev().map(|&tap| tap as f32).collect();
    // Rounded, so that the same filter designed on another machine accepts a saved state.
    let fingerprint = checksum(1, taps.iter().map(|tap| (tap * 1e4).round() as i64 as u64));
    let line = DelayLine::new(channels, taps.len() - 1, fingerprint)?;
    Ok(FirStream { kernel: FirFilter { reversed_taps }, line })
}

impl FirKernel for FirFilter {
    fn lookahead(&self) -> usize {
        (self.reversed_taps.len() - 1) / 2
    }

    fn outputs_after(&self, received: u64) -> u64 {
        received.saturating_sub(self.lookahead() as u64)
    }

    fn filter(&self, line: &mut DelayLine, rows: &[&[f32]], output: &mut [f32]) {
        let length = output.len() / rows.len();
        let first = line.received().max(self.lookahead() as u64);
        let taps = &self.reversed_taps;
        line.push(rows, |channel, piece, group| {
            let start = piece.start.max(first).min(piece.end);
            let (done, count) = (start.saturating_sub(first) as usize, (piece.end - start) as usize);
            for (channel, samples) in (channel..).zip(group) {
                let sums = &mut output[channel * length + done..][..count];
                correlate(taps, &samples[(start - piece.start) as usize..], sums);
            }
        });
    }
}
