//! Autocorrelation descriptors of a window's signal, its slope, and the envelope of its slope.

use super::descriptors::{RATE, SAMPLES, Signal};
use super::vec8::{Vec8, centre};

pub const NAMES: [&str; 9] = [
    "rhythmicity",
    "rhythm_frequency",
    "rhythm_persistence",
    "slope_rhythmicity",
    "slope_rhythm_frequency",
    "slope_rhythm_persistence",
    "spike_rhythmicity",
    "spike_rhythm_frequency",
    "spike_rhythm_persistence",
];
const LAGS: usize = 32;
/// Lags that are summed in one pass, each in a register of its own.
const LAGS_PER_PASS: usize = 8;

/// The correlation of a signal with itself at each lag, as if it were zero past its end.
#[inline(always)]
fn autocorrelation(padded: &[Vec8]) -> [Vec8; LAGS] {
    let length = padded.len() - LAGS;
    let mut sums = [Vec8::default(); LAGS];
    for (block, sums) in sums.as_chunks_mut::<LAGS_PER_PASS>().0.iter_mut().enumerate() {
        let mut totals = [Vec8::default(); LAGS_PER_PASS];
        for (&x, later) in padded[..length].iter().zip(padded[block * LAGS_PER_PASS..].windows(LAGS_PER_PASS))
        {
            for lag in 0..LAGS_PER_PASS {
                totals[lag] += x * later[lag];
            }
        }
        *sums = totals;
    }
    let scale = Vec8::splat(1.0).safe_div(sums[0]);
    for sum in &mut sums {
        *sum = *sum * scale;
    }
    sums
}

/// Half the greatest rise of the autocorrelation from an earlier trough, the log frequency at which it
/// peaks, and the autocorrelation's root mean square over the later half of the lags.
#[inline(always)]
fn repetition(padded: &[Vec8], rate: usize) -> [Vec8; 3] {
    let correlation = autocorrelation(padded);
    let [mut trough, mut period] = [Vec8::splat(1.0), Vec8::splat(LAGS as f32)];
    let [mut best, mut late] = [Vec8::default(); 2];
    for (lag, &value) in correlation.iter().enumerate().skip(1) {
        trough = trough.min(value);
        period = (value - trough).select_gt(best, Vec8::splat(lag as f32), period);
        best = best.max(value - trough);
        if lag >= LAGS / 2 {
            late += value * value;
        }
    }
    [best * 0.5, (Vec8::splat(rate as f32) / period).ln(), (late / (LAGS / 2) as f32).sqrt()]
}

#[inline(always)]
pub fn describe(signal: &Signal, slope: &Signal) -> [Vec8; NAMES.len()] {
    const HALF: usize = SAMPLES / 2;
    let mut columns = [Vec8::default(); NAMES.len()];
    let mut padded = [Vec8::default(); SAMPLES + LAGS];
    // Half the rate is enough for slow waves and for bursts, and makes the lags reach a whole second.
    for index in 0..HALF {
        padded[index] = signal[2 * index] + signal[2 * index + 1];
    }
    columns[..3].copy_from_slice(&repetition(&padded[..HALF + LAGS], RATE / 2));
    for index in 0..HALF {
        let before = slope[(2 * index).max(1) - 1].abs();
        padded[index] = before + slope[2 * index].abs() * 2.0 + slope[2 * index + 1].abs();
    }
    centre(&mut padded[..HALF]);
    columns[6..].copy_from_slice(&repetition(&padded[..HALF + LAGS], RATE / 2));
    padded[..SAMPLES].copy_from_slice(slope);
    columns[3..6].copy_from_slice(&repetition(&padded, RATE));
    columns
}
