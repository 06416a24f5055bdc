//! How a window's power is spread over frequencies, up to the 26 Hz that every source has.

use std::f32::consts::PI;
use std::sync::{Arc, LazyLock};

use realfft::RealToComplex;
use realfft::num_complex::Complex32;

use super::descriptors::{RATE, SAMPLES};
use super::vec8::{Vec8, sum};

pub const NAMES: [&str; 17] = [
    "share_0.5_1.5",
    "share_1.5_2.5",
    "share_2.5_3.5",
    "share_3.5_5",
    "share_5_6.5",
    "share_6.5_8",
    "share_8_10",
    "share_10_12.5",
    "share_12.5_16",
    "share_16_20",
    "share_20_26",
    "peak_share",
    "peak_frequency",
    "concentration",
    "slope_peak_share",
    "slope_peak_frequency",
    "slope_concentration",
];
/// In bins of a quarter of a hertz.
const EDGES: [usize; 12] = [2, 6, 10, 14, 20, 26, 32, 40, 50, 64, 80, 104];
const BINS: usize = EDGES[EDGES.len() - 1];
const HERTZ: f32 = RATE as f32 / SAMPLES as f32;
/// Only the ends are tapered, so that a seizure shows as soon as it enters the window.
const RAMP: usize = 32;

static FFT: LazyLock<Arc<dyn RealToComplex<f32>>> = LazyLock::new(|| ictal_fft::real_forward(SAMPLES));
static TAPER: LazyLock<[f32; SAMPLES]> = LazyLock::new(|| {
    std::array::from_fn(|index| {
        let depth = (index.min(SAMPLES - 1 - index) as f32 + 0.5) / RAMP as f32;
        (PI / 2.0 * depth.min(1.0)).sin().powi(2)
    })
});

pub struct Analyser {
    tapered: [f32; SAMPLES],
    spectrum: [Complex32; SAMPLES / 2 + 1],
    scratch: Vec<Complex32>,
    power: [Vec8; BINS],
}

/// The log share of the strongest three bins, their log frequency, and the log sum of all squared shares.
#[inline(always)]
fn peak(power: &[Vec8; BINS]) -> [Vec8; 3] {
    let total = sum(&power[EDGES[0]..]);
    let [mut best, mut place, mut squares] = [Vec8::default(), Vec8::splat(1.0), Vec8::default()];
    let scale = Vec8::splat(1.0).safe_div(total);
    for bin in EDGES[0] + 1..BINS - 1 {
        let share = (power[bin - 1] + power[bin] + power[bin + 1]) * scale;
        place = share.select_gt(best, Vec8::splat(bin as f32 * HERTZ), place);
        best = best.max(share);
        squares += share * share;
    }
    [best.ln(), place.ln(), squares.ln()]
}

impl Analyser {
    pub fn new() -> Self {
        Self {
            tapered: [0.0; SAMPLES],
            spectrum: [Complex32::ZERO; SAMPLES / 2 + 1],
            scratch: FFT.make_scratch_vec(),
            power: [Vec8::default(); BINS],
        }
    }

    #[inline(always)]
    pub fn describe(&mut self, windows: &[&[f32]]) -> [Vec8; NAMES.len()] {
        for (lane, window) in windows.iter().enumerate() {
            for ((value, sample), weight) in self.tapered.iter_mut().zip(*window).zip(&*TAPER) {
                *value = sample * weight;
            }
            FFT.process_with_scratch(&mut self.tapered, &mut self.spectrum, &mut self.scratch)
                .expect("the buffers were sized for this plan");
            for (power, bin) in self.power.iter_mut().zip(&self.spectrum) {
                power.0[lane] = bin.norm_sqr();
            }
        }
        let mut columns = [Vec8::default(); NAMES.len()];
        let total = sum(&self.power[EDGES[0]..]);
        for (column, edges) in columns.iter_mut().zip(EDGES.windows(2)) {
            *column = sum(&self.power[edges[0]..edges[1]]).safe_div(total).ln() * 0.5;
        }
        let bands = EDGES.len() - 1;
        columns[bands..bands + 3].copy_from_slice(&peak(&self.power));
        // The power of normal EEG falls with frequency. Whitening it lets a small fast rhythm stand out.
        for (bin, power) in self.power.iter_mut().enumerate() {
            let square = (bin * bin) as f32;
            *power = *power * (square / (square + 1600.0));
        }
        columns[bands + 3..].copy_from_slice(&peak(&self.power));
        columns
    }
}
