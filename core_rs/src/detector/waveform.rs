//! Time-domain descriptors: a window's amplitude and sharpness, and how they vary within it.

use super::descriptors::{SAMPLES, Signal};
use super::vec8::{Vec8, sum};

pub const NAMES: [&str; 14] = [
    "amplitude",
    "line_length",
    "sharpness",
    "skewness",
    "kurtosis",
    "slope_skewness",
    "slope_kurtosis",
    "amplitude_floor",
    "line_length_floor",
    "line_length_ceiling",
    "late_amplitude",
    "late_line_length",
    "last_amplitude",
    "last_line_length",
];
/// Half a second each.
const PARTS: usize = 8;
const PART: usize = SAMPLES / PARTS;

/// The mean magnitude of each part, and the size of the skewness and the log kurtosis of the whole.
#[inline(always)]
fn moments(signal: &Signal) -> ([Vec8; PARTS], Vec8, Vec8) {
    let mut sizes = [Vec8::default(); PARTS];
    let [mut second, mut third, mut fourth] = [Vec8::default(); 3];
    for (size, part) in sizes.iter_mut().zip(signal.as_chunks::<PART>().0) {
        for &x in part {
            let square = x * x;
            *size += x.abs();
            second += square;
            third += square * x;
            fourth += square * square;
        }
        *size = *size / PART as f32;
    }
    let count = SAMPLES as f32;
    let variance = second / count;
    let skewness = (third / count).abs().safe_div(variance * variance.sqrt());
    (
        sizes,
        (skewness + 1.0).ln(),
        ((fourth / count).safe_div(variance * variance).max(Vec8::splat(1.0))).ln(),
    )
}

#[inline(always)]
fn range(parts: &[Vec8; PARTS]) -> (Vec8, Vec8) {
    let (mut low, mut high) = (parts[0], parts[0]);
    for &part in parts {
        (low, high) = (low.min(part), high.max(part));
    }
    (low, high)
}

#[inline(always)]
fn log_mean(parts: &[Vec8]) -> Vec8 {
    (sum(parts) / parts.len() as f32).ln()
}

#[inline(always)]
pub fn describe(signal: &Signal, slope: &Signal) -> [Vec8; NAMES.len()] {
    let (sizes, skewness, kurtosis) = moments(signal);
    let (lengths, slope_skewness, slope_kurtosis) = moments(slope);
    let mut curvature = Vec8::default();
    for index in 2..SAMPLES {
        curvature += (slope[index] - slope[index - 1]).abs();
    }
    let (amplitude, line_length) = (log_mean(&sizes), log_mean(&lengths));
    let (shortest, longest) = range(&lengths);
    [
        amplitude,
        line_length,
        (curvature / SAMPLES as f32).ln() - line_length,
        skewness,
        kurtosis,
        slope_skewness,
        slope_kurtosis,
        range(&sizes).0.ln() - amplitude,
        shortest.ln() - line_length,
        longest.ln() - line_length,
        log_mean(&sizes[PARTS / 2..]) - amplitude,
        log_mean(&lengths[PARTS / 2..]) - line_length,
        log_mean(&sizes[PARTS - 2..]) - amplitude,
        log_mean(&lengths[PARTS - 2..]) - line_length,
    ]
}
