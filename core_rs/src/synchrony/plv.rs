//! The phase-locking value of every pair of channels, window by window.

use fearless_simd::prelude::*;
use num_complex::Complex;

use super::cross_products::{CrossProducts, PIECE};
use crate::cpu::prefetch::prefetch;
use crate::cpu::simd::dispatch;
use crate::cpu::threads::for_each_parallel;
use crate::numerics::real::Real;
use crate::numerics::windows::{Windows, pair_count, pairs};

/// Fills `output`, shaped (groups of `channels` rows, windows, pairs).
pub fn plv<T: Real>(rows: &[&[Complex<T>]], channels: usize, windows: Windows, output: &mut [T]) {
    let samples = (rows.len() * windows.count).saturating_mul(windows.length);
    let tasks = output.chunks_exact_mut(pair_count(channels)).enumerate();
    for_each_parallel(
        samples,
        tasks,
        || CrossProducts::<T>::new(channels),
        |products, (index, output)| {
            let group = &rows[index / windows.count * channels..][..channels];
            let start = index % windows.count * windows.step;
            products.clear();
            for done in (0..windows.length).step_by(PIECE) {
                let length = PIECE.min(windows.length - done);
                dispatch!(simd => for (channel, row) in group.iter().enumerate() {
                    let (re, im) = products.piece(channel, length);
                    unit_phasors(simd, &row[start + done..][..length], re, im);
                });
                let next = if done + length < windows.length { done + length } else { windows.step };
                products.add_pairs(length, prefetcher(group, start + next));
            }
            let per_sample = 1.0 / windows.length as f64;
            for ((a, b), value) in pairs(channels).zip(output) {
                *value = T::of((products.sum(a, b).norm_sqr().sqrt() * per_sample).clamp(0.0, 1.0));
            }
        },
    );
}

/// Prefetches the piece at `start`, half a row per call, so that loading overlaps with the arithmetic.
fn prefetcher<X>(rows: &[&[X]], start: usize) -> impl FnMut() {
    let mut halves = 0..2 * rows.len();
    move || {
        if let Some(half) = halves.next() {
            let per_line = 64 / size_of::<X>();
            for line in 0..PIECE / 2 / per_line {
                prefetch(rows[half / 2], (start + half % 2 * (PIECE / 2) + line * per_line) as isize);
            }
        }
    }
}

#[inline(always)]
fn unit_phasors<S: Simd, T: Real>(simd: S, samples: &[Complex<T>], re: &mut [T], im: &mut [T]) {
    let lanes = T::Lanes::<S>::LEN;
    let parts: &[T] = bytemuck::cast_slice(samples);
    let one = T::Lanes::<S>::splat(simd, T::one());
    let (mut least, mut total) = (one, one);
    for (parts, (re, im)) in
        parts.chunks_exact(2 * lanes).zip(re.chunks_exact_mut(lanes).zip(im.chunks_exact_mut(lanes)))
    {
        let (early, late) = parts.split_at(lanes);
        let (x, y) =
            T::Lanes::<S>::from_slice(simd, early).deinterleave(T::Lanes::<S>::from_slice(simd, late));
        let power = x.mul_add(x, y * y);
        (least, total) = (least.min(power), total + power);
        let scale = power.sqrt().recip();
        (x * scale).store_slice(re);
        (y * scale).store_slice(im);
    }
    // Zeros, and values whose squares underflow or overflow, take the scalar path below.
    let ordinary = least.reduce_min() >= T::min_positive_value() && total.reduce_sum() < T::infinity();
    let done = if ordinary { samples.len() / lanes * lanes } else { 0 };
    for (sample, (re, im)) in samples[done..].iter().zip(re[done..].iter_mut().zip(&mut im[done..])) {
        let unit = if *sample == Complex::default() { *sample } else { sample.unscale(sample.norm()) };
        (*re, *im) = (unit.re, unit.im);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    #[test]
    fn a_fixed_lag_locks_at_any_amplitude_and_a_drift_does_not() {
        let tone = |turns: f32, lag: f32, amplitude: f32| -> Vec<_> {
            (0..300_u16)
                .map(|k| {
                    Complex::from_polar(amplitude, std::f32::consts::TAU * turns * f32::from(k) / 300.0 + lag)
                })
                .collect()
        };
        with_each_instruction_set(|| {
            let mut output = [9.0; 3];
            let rows = [&tone(5.0, 0.0, 2.0)[..], &tone(5.0, 1.0, 1e-30), &tone(6.0, 0.0, 1e30)];
            plv(&rows, 3, Windows::new(300, 300, 1).unwrap(), &mut output);
            assert!(output.iter().zip([1.0, 0.0, 0.0]).all(|(a, b)| (a - b).abs() < 1e-5));
        });
    }
}
