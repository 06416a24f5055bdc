//! Centred FIR filtering of whole signals: direct sums for few taps, and overlap-save for many.

use num_complex::Complex;

use super::correlate::{PADDING, correlate};
use crate::cpu::aligned::Aligned;
use crate::cpu::simd::dispatch;
use crate::cpu::threads::for_each_parallel;
use crate::numerics::fft::{Transform, block_size, padded};
use crate::numerics::real::Real;
use crate::numerics::windows::Windows;

const MAX_DIRECT_TAPS: usize = 40;
const DIRECT_PIECE: usize = 2048;

pub fn fir<T: Real>(taps: &[f64], rows: &[&[T]], output: &mut [T]) {
    let (length, centre) = (rows[0].len(), (taps.len() - 1) / 2);
    // Taps further from the centre than the row is long would only multiply padding.
    let first = centre.saturating_sub(length - 1);
    let taps = &taps[first..taps.len().min(centre + length)];
    let behind = taps.len() - 1 - (centre - first);
    if taps.len() <= MAX_DIRECT_TAPS {
        direct(taps, behind, rows, output);
    } else {
        overlap_save(taps, behind, rows, output);
    }
}

/// Each row's output in pieces, with the position of the first sample that a piece needs.
fn pieces<'a, T: Real>(
    rows: &'a [&[T]],
    output: &'a mut [T],
    piece: usize,
    behind: usize,
) -> impl Iterator<Item = (&'a [T], isize, &'a mut [T])> {
    rows.iter().zip(output.chunks_exact_mut(rows[0].len())).flat_map(move |(&row, output)| {
        output
            .chunks_mut(piece)
            .enumerate()
            .map(move |(k, output)| (row, (k * piece) as isize - behind as isize, output))
    })
}

fn direct<T: Real>(taps: &[f64], behind: usize, rows: &[&[T]], output: &mut [T]) {
    let reversed: Vec<T> = taps.iter().rev().map(|&tap| T::of(tap)).collect();
    let prepare = || vec![T::zero(); DIRECT_PIECE + taps.len() + PADDING];
    for_each_parallel(
        output.len(),
        pieces(rows, output, DIRECT_PIECE, behind),
        prepare,
        |spare, (row, start, output)| {
            correlate(
                &reversed,
                padded(row, start, &mut spare[..output.len() + taps.len() + PADDING]),
                output,
            );
        },
    );
}

/// Real taps keep real and imaginary parts apart, so one transform filters two successive blocks.
fn overlap_save<T: Real>(taps: &[f64], behind: usize, rows: &[&[T]], output: &mut [T]) {
    let overlap = taps.len() - 1;
    let (size, hop) = block_size(Windows { length: 1, step: 1, count: rows[0].len().div_ceil(2) }, overlap);
    let transform = Transform::<T>::cached(size);
    let response = transform.response(taps.iter().map(Complex::from), overlap);
    let prepare = || {
        let buffers = [size, size, transform.scratch_size()].map(Aligned::<Complex<T>>::zeros);
        (buffers, [vec![T::zero(); size], vec![T::zero(); size]])
    };
    for_each_parallel(
        output.len(),
        pieces(rows, output, 2 * hop, behind),
        prepare,
        |workspace, (row, start, output)| {
            let ([block, spectrum, scratch], [spare_early, spare_late]) = workspace;
            let (block, spectrum, response) = (&mut **block, &mut **spectrum, &*response);
            let early = padded(row, start, &mut spare_early[..hop + overlap]);
            let late = padded(row, start + hop as isize, &mut spare_late[..hop + overlap]);
            let finite = dispatch!(_ => pack(early, late, block));
            transform.forward.process_outofplace_with_scratch(block, spectrum, scratch);
            dispatch!(_ => for (bin, gain) in spectrum.iter_mut().zip(response) {
                *bin *= gain;
            });
            transform.inverse.process_outofplace_with_scratch(spectrum, block, scratch);
            let (early_output, late_output) = output.split_at_mut(hop.min(output.len()));
            dispatch!(_ => unpack(block, early_output, late_output));
            if !finite {
                propagate_nan(early, overlap, early_output);
                propagate_nan(late, overlap, late_output);
            }
        },
    );
}

/// Packs two blocks into one, and says whether all samples were finite. Any other sample becomes zero,
/// because the FFT would spread it over the whole block.
#[inline(always)]
fn pack<T: Real>(early: &[T], late: &[T], block: &mut [Complex<T>]) -> bool {
    let mut finite = true;
    let mut clean = |sample: T| {
        finite &= sample.is_finite();
        if sample.is_finite() { sample } else { T::zero() }
    };
    for (value, (&re, &im)) in block.iter_mut().zip(early.iter().zip(late)) {
        *value = Complex::new(clean(re), clean(im));
    }
    block[early.len()..].fill(Complex::default());
    finite
}

#[inline(always)]
fn unpack<T: Real>(block: &[Complex<T>], early: &mut [T], late: &mut [T]) {
    for (value, (re, im)) in block.iter().zip(early.iter_mut().zip(late.iter_mut())) {
        (*re, *im) = (value.re, value.im);
    }
    for (value, re) in block.iter().zip(early).skip(late.len()) {
        *re = value.re;
    }
}

/// Sets to NaN each output whose taps reach a sample that is not finite.
fn propagate_nan<T: Real>(samples: &[T], overlap: usize, output: &mut [T]) {
    let mut done = 0;
    for (index, _) in samples.iter().enumerate().filter(|(_, sample)| !sample.is_finite()) {
        let end = (index + 1).min(output.len());
        output[index.saturating_sub(overlap).clamp(done, end)..end].fill(T::nan());
        done = end;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    #[test]
    fn both_methods_agree_even_on_where_a_nan_reaches() {
        let taps: Vec<f64> = (0..50).map(|k| f64::from(k).cos()).collect();
        let row: Vec<f64> =
            (0..5001).map(|k| if k == 2500 { f64::NAN } else { f64::from(k * k).sin() }).collect();
        with_each_instruction_set(|| {
            let (mut summed, mut transformed) = (vec![0.0; 5001], vec![0.0; 5001]);
            direct(&taps, 25, &[&row], &mut summed);
            overlap_save(&taps, 25, &[&row], &mut transformed);
            assert_eq!(summed.iter().filter(|value| value.is_nan()).count(), 50);
            assert!(
                summed
                    .iter()
                    .zip(&transformed)
                    .all(|(a, b)| (a - b).abs() < 1e-12 || a.is_nan() && b.is_nan())
            );
        });
    }
}
