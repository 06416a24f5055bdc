//! Recognises a second of signal that holds mains hum and no EEG.
//!
//! Sound recordings have hum hundreds of times larger than their EEG, so its share alone says nothing.

use std::f32::consts::PI;
use std::ops::RangeInclusive;
use std::sync::Arc;

use num_complex::Complex32;
use realfft::RealToComplex;

use super::lanes::{LANES, mean, sum_pairs};
use crate::numerics::fft::cached;

const MAINS: [f32; 2] = [50.0, 60.0];
const HARMONICS: RangeInclusive<u8> = 2..=9;
/// In Hz, and so in bins of the spectrum of one second.
const EEG_BAND: RangeInclusive<usize> = 2..=20;
/// Root mean square in microvolts. With less than this in the band, a lead holds no EEG.
const LEAST_EEG: f32 = 0.6;
/// An amplifier's noise can be larger, but is as strong at fast frequencies as at slow ones. EEG is not.
const MOST_NOISE: f32 = 2.2;
const SLOW_BAND: RangeInclusive<usize> = 2..=7;
const FAST_BAND: RangeInclusive<usize> = 9..=20;
/// Hum must be this many times larger than what is in the band, so that suppressed EEG stays assessed.
const LEAST_DOMINANCE: f32 = 10.0;
/// A harmonic is smaller than its fundamental. Anything larger at its frequency may be a seizure.
const LARGEST_HARMONIC: f32 = 0.7;
/// The bins that a line in or beside the band reaches.
const LOW_BINS: usize = 25;
const RECENT: usize = 2 * LANES;

/// Whether the last samples may be mostly hum. It is cheap, and rules out most EEG.
#[inline(always)]
pub fn may_hum(samples: &[f32], rate: f32) -> bool {
    changes_as_fast(samples, rate, RECENT, 1.5)
}

/// Whether the last `count` samples change in half a period of mains by over `ratio` times their variance.
///
/// The ratio is near 0 for EEG, 2 for white noise, and from 2.3 to 4 for hum.
#[inline(always)]
pub fn changes_as_fast(samples: &[f32], rate: f32, count: usize, ratio: f32) -> bool {
    let half_period = (rate / 110.0 + 0.5) as usize;
    let Some(start) = samples.len().checked_sub(count + half_period) else {
        return false;
    };
    let (earlier, recent) = (&samples[start..][..count], &samples[start + half_period..][..count]);
    let centre = mean(recent, |x| x);
    let change = sum_pairs(recent, earlier, |a, b| (a - b) * (a - b)) / count as f32;
    change > ratio * mean(recent, |x| (x - centre) * (x - centre))
}

pub struct MainsTest {
    rate: f32,
    transform: Arc<dyn RealToComplex<f32>>,
    taper: Vec<f32>,
    tapered: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl MainsTest {
    pub fn new(rate: f32) -> Self {
        let length = rate.round() as usize;
        let transform = Arc::clone(&*cached(length, || ictal_fft::real_forward(length)));
        // A Hann window, scaled so that the squares of the bins sum to the signal's mean square.
        let scale = (16.0_f32 / 3.0).sqrt() / length as f32;
        Self {
            rate,
            taper: (0..length).map(|k| scale * (PI * k as f32 / length as f32).sin().powi(2)).collect(),
            tapered: transform.make_input_vec(),
            spectrum: transform.make_output_vec(),
            scratch: transform.make_scratch_vec(),
            transform,
        }
    }

    /// Whether the last second of `samples` holds only hum.
    pub fn is_only_mains(&mut self, samples: &[f32]) -> bool {
        let Some(start) = samples.len().checked_sub(self.taper.len()) else {
            return false;
        };
        for ((value, sample), weight) in self.tapered.iter_mut().zip(&samples[start..]).zip(&self.taper) {
            *value = (sample - samples[start]) * weight;
        }
        if self
            .transform
            .process_with_scratch(&mut self.tapered, &mut self.spectrum, &mut self.scratch)
            .is_err()
        {
            return false;
        }
        // The taper spreads an offset over the first two bins.
        let offset = std::mem::take(&mut self.spectrum[0]);
        self.spectrum[1] += offset / 2.0;
        let [fifty, sixty] = MAINS.map(|nominal| self.line_near(nominal));
        let (frequency, hum) = if fifty.1 > sixty.1 { fifty } else { sixty };
        self.remove_harmonics(frequency, hum * LARGEST_HARMONIC.powi(2));
        let rest = self.power(EEG_BAND);
        let is_noise = rest < MOST_NOISE.powi(2) && self.power(SLOW_BAND) < 1.3 * self.power(FAST_BAND);
        (rest < LEAST_EEG.powi(2) || is_noise) && hum > rest.max(0.01) * LEAST_DOMINANCE.powi(2)
    }

    /// Where a frequency appears in the spectrum, once it is aliased.
    fn bin_of(&self, frequency: f32) -> f32 {
        let cycles = frequency / self.rate;
        (cycles - cycles.round()).abs() * self.taper.len() as f32
    }

    fn around(&self, bin: usize, reach: usize) -> RangeInclusive<usize> {
        bin.saturating_sub(reach)..=(bin + reach).min(self.spectrum.len() - 1)
    }

    fn power(&self, bins: RangeInclusive<usize>) -> f32 {
        self.spectrum[bins].iter().map(Complex32::norm_sqr).sum()
    }

    /// The exact frequency and the power of the line near a nominal frequency, from which mains drifts.
    fn line_near(&self, nominal: f32) -> (f32, f32) {
        let expected = self.bin_of(nominal);
        let bin = expected.round() as usize;
        let power = self.power(self.around(bin, 2));
        let Some(&[below, at, above]) = self.spectrum.get(bin - 1..=bin + 1) else {
            return (nominal, power);
        };
        let [below, at, above] = [below, at, above].map(|value| value.norm_sqr().sqrt());
        let found = bin as f32 + 2.0 * (above - below) / (below + 2.0 * at + above).max(f32::MIN_POSITIVE);
        let drift = (found - expected) * self.rate / self.taper.len() as f32;
        (if 2.0 * nominal > self.rate { nominal - drift } else { nominal + drift }, power)
    }

    /// Subtracts each harmonic that is aliased into the band, unless its power is above `largest`.
    fn remove_harmonics(&mut self, fundamental: f32, largest: f32) {
        let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        let mut removed: Vec<[f32; LOW_BINS]> = Vec::new();
        for harmonic in HARMONICS {
            let position = self.bin_of(fundamental * f32::from(harmonic));
            if !(0.7..=(LOW_BINS - 3) as f32).contains(&position) {
                continue;
            }
            let mut shape = [0.0; LOW_BINS];
            for bin in self.around(position.round() as usize, 2) {
                shape[bin] = hann_response(bin as f32 - position) * if bin % 2 == 0 { 1.0 } else { -1.0 };
            }
            // Aliases can fall side by side, so only what differs from the earlier ones is left to remove.
            for earlier in &removed {
                let shared = dot(&shape, earlier);
                shape.iter_mut().zip(earlier).for_each(|(value, x)| *value -= shared * x);
            }
            let norm = dot(&shape, &shape).sqrt();
            if norm < 0.01 {
                continue;
            }
            let shape = shape.map(|value| value / norm);
            let size: Complex32 = self.spectrum.iter().zip(shape).map(|(value, x)| value * x).sum();
            if size.norm_sqr() <= largest {
                self.spectrum.iter_mut().zip(shape).for_each(|(value, x)| *value -= size * x);
                removed.push(shape);
            }
        }
    }
}

/// The Hann window's spectrum, `offset` bins from a sine wave.
fn hann_response(offset: f32) -> f32 {
    match offset.abs() {
        x if x < 1e-3 => 1.0,
        x if (x - 1.0).abs() < 1e-3 => 0.5,
        x => (PI * x).sin() / (PI * x * (1.0 - x * x)),
    }
}
