//! The analytic signal, by Fourier transforms of half the length where the length is even.

use std::f64::consts::TAU;

use num_complex::Complex;

use crate::cpu::aligned::Aligned;
use crate::cpu::simd::dispatch;
use crate::cpu::threads::for_each_parallel;
use crate::numerics::fft::{Transform, cached};
use crate::numerics::real::Real;

struct Plan<T> {
    transform: Transform<T>,
    /// For an even length, each bin's angle as a phasor, divided by the transform's size.
    phasors: Vec<Complex<T>>,
}

impl<T: Real> Plan<T> {
    fn new(length: usize) -> Self {
        if length % 2 == 1 {
            return Self { transform: Transform::plan(length), phasors: Vec::new() };
        }
        let half = length / 2;
        let phasor = |bin: usize| {
            let phasor = Complex::cis(TAU * bin as f64 / length as f64) / half as f64;
            Complex::new(T::of(phasor.re), T::of(phasor.im))
        };
        Self { transform: Transform::plan(half), phasors: (0..half).map(phasor).collect() }
    }
}

pub fn hilbert<T: Real>(rows: &[&[T]], output: &mut [Complex<T>]) {
    let length = rows[0].len();
    let plan = cached(length, || Plan::<T>::new(length));
    let Plan { transform, phasors } = &*plan;
    let prepare = || [transform.size(), transform.size(), transform.scratch_size()].map(Aligned::zeros);
    let (samples, tasks) = (output.len(), rows.iter().zip(output.chunks_exact_mut(length)));
    for_each_parallel(samples, tasks, prepare, |[signal, spectrum, scratch], (&row, output)| {
        let (signal, spectrum): (&mut [Complex<T>], &mut [Complex<T>]) = (signal, spectrum);
        if phasors.is_empty() {
            signal.iter_mut().zip(row).for_each(|(value, &sample)| *value = sample.into());
            transform.forward.process_outofplace_with_scratch(signal, spectrum, scratch);
            keep_positive(spectrum);
            transform.inverse.process_outofplace_with_scratch(spectrum, output, scratch);
            output.iter_mut().zip(row).for_each(|(value, &sample)| value.re = sample);
        } else {
            // Even and odd samples serve as real and imaginary parts, on the way in and on the way out.
            signal.copy_from_slice(bytemuck::cast_slice(row));
            transform.forward.process_outofplace_with_scratch(signal, spectrum, scratch);
            dispatch!(_ => shift_phase(spectrum, phasors, signal));
            transform.inverse.process_outofplace_with_scratch(signal, spectrum, scratch);
            let shifted: &[T] = bytemuck::cast_slice(spectrum);
            dispatch!(_ => for (value, (&re, &im)) in output.iter_mut().zip(row.iter().zip(shifted)) {
                *value = Complex::new(re, im);
            });
        }
    });
}

/// Doubles the positive frequencies of a spectrum of odd length, and drops the rest.
fn keep_positive<T: Real>(spectrum: &mut [Complex<T>]) {
    let length = spectrum.len();
    for (bin, value) in spectrum.iter_mut().enumerate() {
        *value = value.scale(T::of(if (1..=length / 2).contains(&bin) { 2.0 / length as f64 } else { 0.0 }));
    }
}

/// Unpacking the real spectrum, shifting its phase by 90 degrees and packing it again simplify to
/// `i sin(angle) Z[k] + cos(angle) conj(Z[-k])`.
#[inline(always)]
fn shift_phase<T: Real>(spectrum: &[Complex<T>], phasors: &[Complex<T>], shifted: &mut [Complex<T>]) {
    shifted[0] = spectrum[0].scale(T::zero());
    let bins = spectrum[1..].iter().zip(spectrum[1..].iter().rev());
    for ((value, phasor), (own, mirror)) in shifted[1..].iter_mut().zip(&phasors[1..]).zip(bins) {
        let (cos, sin) = (phasor.re, phasor.im);
        *value = Complex::new(cos * mirror.re - sin * own.im, sin * own.re - cos * mirror.im);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    #[test]
    fn a_cosine_gains_a_sine_at_even_and_odd_lengths() {
        with_each_instruction_set(|| {
            for length in [50, 51, 64] {
                let phasors: Vec<_> =
                    (0..length).map(|k| Complex::cis(TAU * 7.0 * f64::from(k) / f64::from(length))).collect();
                let mut output = vec![Complex::default(); phasors.len()];
                hilbert(&[&phasors.iter().map(|phasor| phasor.re).collect::<Vec<_>>()], &mut output);
                assert!(output.iter().zip(&phasors).all(|(a, b)| (a - b).norm() < 1e-12));
            }
        });
    }
}
