//! The `Stream` that the FIR filter and the resampler share: a delay line feeding a kernel.

use super::Stream;
use super::delay_line::DelayLine;
use crate::error::Result;

/// The taps of an FIR stream and how to apply them. All state is in the delay line.
pub trait FirKernel: Send + Sync {
    /// As `Stream::lookahead`.
    fn lookahead(&self) -> usize;

    /// How many outputs per channel are complete once `received` inputs have arrived.
    fn outputs_after(&self, received: u64) -> u64;

    /// Pushes `rows` through `line`, and writes the outputs that they complete.
    fn filter(&self, line: &mut DelayLine, rows: &[&[f32]], output: &mut [f32]);
}

pub struct FirStream<K> {
    pub kernel: K,
    pub line: DelayLine,
}

impl<K: FirKernel> Stream for FirStream<K> {
    fn channels(&self) -> usize {
        self.line.channels()
    }

    fn lookahead(&self) -> usize {
        self.kernel.lookahead()
    }

    fn output_length(&self, length: usize) -> usize {
        let received = self.line.received();
        (self.kernel.outputs_after(received + length as u64) - self.kernel.outputs_after(received)) as usize
    }

    fn push(&mut self, rows: &[&[f32]], output: &mut [f32]) {
        self.kernel.filter(&mut self.line, rows, output);
    }

    fn flush(&mut self, output: &mut [f32]) {
        let end = self.line.end_padding(self.lookahead());
        self.push(&end.iter().map(Vec::as_slice).collect::<Vec<_>>(), output);
        self.line.reset();
    }

    fn state(&self) -> Vec<u8> {
        self.line.state()
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        self.line.restore(bytes)
    }
}
