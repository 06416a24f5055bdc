//! Describes 4 s windows of EEG at 64 Hz: their waveform, their spectrum and their rhythm.

use super::spectrum::{self, Analyser};
use super::vec8::{LANES, Vec8, centre};
use super::{rhythm, waveform};
use crate::cpu::simd::dispatch;

pub const RATE: usize = 64;
pub const SAMPLES: usize = 256;
pub const COLUMNS: usize = waveform::NAMES.len() + spectrum::NAMES.len() + rhythm::NAMES.len();

pub type Signal = [Vec8; SAMPLES];

pub fn names() -> Vec<&'static str> {
    [&waveform::NAMES[..], &spectrum::NAMES, &rhythm::NAMES].concat()
}

/// Fills `output`, shaped (`COLUMNS`, windows). Each window holds `SAMPLES` samples.
pub fn describe(windows: &[&[f32]], output: &mut [f32]) {
    let mut analyser = Analyser::new();
    let (mut signal, mut slope) = ([Vec8::default(); SAMPLES], [Vec8::default(); SAMPLES]);
    dispatch!(_ => for (number, group) in windows.chunks(LANES).enumerate() {
        for (lane, window) in group.iter().enumerate() {
            for (value, &sample) in signal.iter_mut().zip(*window) {
                value.0[lane] = sample;
            }
        }
        centre(&mut signal);
        for index in 1..SAMPLES {
            slope[index] = signal[index] - signal[index - 1];
        }
        let parts =
            (waveform::describe(&signal, &slope), analyser.describe(group), rhythm::describe(&signal, &slope));
        for (column, values) in parts.0.iter().chain(&parts.1).chain(&parts.2).enumerate() {
            let place = &mut output[column * windows.len() + number * LANES..];
            if group.len() == LANES {
                place[..LANES].copy_from_slice(&values.0);
            } else {
                place[..group.len()].copy_from_slice(&values.0[..group.len()]);
            }
        }
    });
}
