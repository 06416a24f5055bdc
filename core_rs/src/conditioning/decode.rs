//! Turns the integers of EDF and BDF data records into physical values.

use crate::cpu::simd::dispatch;
use crate::error::{Result, require};

/// Where a channel lies in each record, and how its integers map to physical values.
pub struct Signal {
    pub offset: usize,
    pub gain: f64,
    pub shift: f64,
}

pub struct Layout {
    signals: Vec<Signal>,
    samples: usize,
    sample_bytes: usize,
}

impl Layout {
    pub fn new(
        signals: Vec<Signal>,
        samples: usize,
        sample_bytes: usize,
        record_bytes: usize,
    ) -> Result<Self> {
        require!(matches!(sample_bytes, 2 | 3), "sample_bytes must be 2 or 3, not {sample_bytes}");
        require!(samples > 0, "samples_per_record must be at least 1");
        for Signal { offset, .. } in &signals {
            require!(
                offset.saturating_add(samples.saturating_mul(sample_bytes)) <= record_bytes,
                "{samples} samples at byte {offset} do not fit in a record of {record_bytes} bytes"
            );
        }
        Ok(Self { signals, samples, sample_bytes })
    }

    /// Fills `output`, shaped (signals, records x samples).
    pub fn decode(&self, records: &[&[u8]], output: &mut [f32]) {
        let length = records.len() * self.samples;
        dispatch!(_ => for (index, record) in records.iter().enumerate() {
            for (channel, signal) in self.signals.iter().enumerate() {
                let bytes = &record[signal.offset..][..self.samples * self.sample_bytes];
                let values = &mut output[channel * length + index * self.samples..][..self.samples];
                if self.sample_bytes == 2 {
                    scale(signal, bytes, values, |pair| i16::from_le_bytes(pair).into());
                } else {
                    scale(signal, bytes, values, |[a, b, c]| i32::from_le_bytes([0, a, b, c]) >> 8);
                }
            }
        });
    }
}

/// Scales in double precision, because adding the shift may cancel most digits of the product.
#[inline(always)]
fn scale<const N: usize>(signal: &Signal, bytes: &[u8], values: &mut [f32], read: impl Fn([u8; N]) -> i32) {
    for (value, &sample) in values.iter_mut().zip(bytes.as_chunks().0) {
        *value = (f64::from(read(sample)) * signal.gain + signal.shift) as f32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_byte_samples_keep_their_sign() {
        let signal = Signal { offset: 1, gain: 2.0, shift: 1.0 };
        let mut output = [0.0; 2];
        Layout::new(vec![signal], 2, 3, 7).unwrap().decode(&[&[9, 0xff, 0xff, 0xff, 0, 1, 0]], &mut output);
        assert_eq!(output.to_vec(), [-1.0, 513.0]);
    }
}
