//! An IIR filter for streams, which starts in the steady state of its first sample.

use super::Stream;
use super::state;
use crate::error::{Result, check_channels};
use crate::filters::sos::Cascade;
use crate::filters::sos_kernel::{Delays, ROWS};

pub struct SosFilter {
    cascade: Cascade,
    channels: usize,
    received: u64,
    /// The cascade's delays for each four channels in turn.
    delays: Vec<Delays>,
}

impl SosFilter {
    pub fn new(cascade: Cascade, channels: usize) -> Result<Self> {
        check_channels(channels)?;
        cascade.check_steady_state()?;
        Ok(Self {
            delays: cascade.zero_state().repeat(channels.div_ceil(ROWS)),
            cascade,
            channels,
            received: 0,
        })
    }

    /// Rounded, so that the same filter designed on another machine accepts a saved state.
    fn fingerprint(&self) -> u64 {
        let rounded = self.cascade.coefficients().iter().map(|value| (value * 1e6).round() as i64 as u64);
        state::checksum(3, rounded.chain([self.channels as u64]))
    }
}

impl Stream for SosFilter {
    fn channels(&self) -> usize {
        self.channels
    }

    fn lookahead(&self) -> usize {
        0
    }

    fn output_length(&self, length: usize) -> usize {
        length
    }

    fn push(&mut self, rows: &[&[f32]], output: &mut [f32]) {
        let length = rows[0].len();
        if length == 0 {
            return;
        }
        let mut outputs: Vec<_> = output.chunks_exact_mut(length).collect();
        let share = self.delays.len() / self.channels.div_ceil(ROWS);
        for ((inputs, outputs), delays) in
            rows.chunks(ROWS).zip(outputs.chunks_mut(ROWS)).zip(self.delays.chunks_mut(share))
        {
            if self.received == 0 {
                let first = std::array::from_fn(|lane| inputs[lane.min(inputs.len() - 1)][0].into());
                self.cascade.set_steady_state(first, delays);
            }
            self.cascade.forward(delays, inputs, outputs);
        }
        self.received += length as u64;
    }

    fn flush(&mut self, _output: &mut [f32]) {
        self.received = 0;
        self.delays.fill(Delays::default());
    }

    fn state(&self) -> Vec<u8> {
        let values: &[f64] = bytemuck::cast_slice(&self.delays);
        state::save(self.fingerprint(), self.received, values.iter().map(|value| value.to_le_bytes()))
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let fingerprint = self.fingerprint();
        let values: &mut [f64] = bytemuck::cast_slice_mut(&mut self.delays);
        let (received, saved) = state::load(fingerprint, bytes, values.len())?;
        self.received = received;
        for (value, &saved) in values.iter_mut().zip(saved) {
            *value = f64::from_le_bytes(saved);
        }
        Ok(())
    }
}
