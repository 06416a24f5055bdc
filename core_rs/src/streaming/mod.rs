//! Filters for signals that arrive in chunks.

mod delay_line;
pub mod fir_filter;
mod fir_stream;
pub mod resampler;
pub mod sos_filter;
pub mod state;

use crate::error::Result;

/// A filter whose output, to the last bit, does not depend on how its input is cut into pushes.
pub trait Stream: Send + Sync {
    fn channels(&self) -> usize;

    /// How many input samples past an output's own time must arrive before it is given out.
    fn lookahead(&self) -> usize;

    /// How many samples per channel a push of `length` would give out now.
    fn output_length(&self, length: usize) -> usize;

    /// Filters one row per channel into `output`, shaped (channels, `output_length`).
    fn push(&mut self, rows: &[&[f32]], output: &mut [f32]);

    /// Writes the `output_length(lookahead)` samples still held back, and resets the filter.
    fn flush(&mut self, output: &mut [f32]);

    fn state(&self) -> Vec<u8>;

    fn restore(&mut self, bytes: &[u8]) -> Result<()>;
}
