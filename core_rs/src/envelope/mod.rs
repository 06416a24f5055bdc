//! Upper and lower envelopes: splines through a signal's spaced peaks and troughs.

mod spline;

use fearless_simd::prelude::*;

use self::spline::Spline;
use crate::cpu::simd::dispatch;
use crate::cpu::threads::for_each_parallel;
use crate::numerics::real::Real;

/// One bit for each sample, from the second on: set at the peaks above zero, and at the troughs below it.
type Marks = [Vec<u64>; 2];

pub fn envelopes<T: Real>(rows: &[&[T]], spacing: usize, upper: &mut [T], lower: &mut [T]) {
    let (samples, length) = (upper.len(), rows[0].len());
    let tasks = rows.iter().zip(upper.chunks_exact_mut(length).zip(lower.chunks_exact_mut(length)));
    let prepare = || (Marks::default(), Vec::new(), Spline::default());
    for_each_parallel(samples, tasks, prepare, |(marks, knots, spline), (&row, (upper, lower))| {
        let finite = dispatch!(simd => mark(simd, row, marks));
        for (marks, output) in marks.iter().zip([upper, lower]) {
            if finite {
                keep_spaced(marks, spacing, knots);
                spline.interpolate(row, knots, output);
            } else {
                output.fill(T::nan());
            }
        }
    });
}

/// Fills `marks`, and says whether the row is finite.
#[inline(always)]
fn mark<S: Simd, T: Real>(simd: S, row: &[T], marks: &mut Marks) -> bool {
    let (lanes, words) = (T::Lanes::<S>::LEN, row.len().saturating_sub(2) / 64);
    for side in marks.iter_mut() {
        side.clear();
        side.resize(words + 1, 0);
    }
    let zero = T::Lanes::<S>::splat(simd, T::zero());
    let mut residue = zero;
    for word in 0..words {
        let run = &row[64 * word..][..66];
        let (mut peaks, mut troughs) = (0, 0);
        let mut plateau = zero.simd_lt(zero);
        for at in (0..64 / lanes).map(|vector| vector * lanes) {
            let before = T::Lanes::<S>::from_slice(simd, &run[at..at + lanes]);
            let here = T::Lanes::<S>::from_slice(simd, &run[at + 1..at + 1 + lanes]);
            let after = T::Lanes::<S>::from_slice(simd, &run[at + 2..at + 2 + lanes]);
            peaks |= here.simd_gt(before.max(after).max(zero)).to_bitmask() << at;
            troughs |= here.simd_lt(before.min(after).min(zero)).to_bitmask() << at;
            plateau |= here.simd_eq(after);
            // Stays zero unless a sample is NaN or infinite.
            residue += before * zero;
        }
        marks[0][word] |= peaks;
        marks[1][word] |= troughs;
        if plateau.any_true() {
            (64 * word + 1..=64 * word + 64)
                .filter(|&at| row[at] == row[at + 1])
                .for_each(|at| mark_one(row, at, marks));
        }
    }
    (64 * words + 1..row.len()).for_each(|at| mark_one(row, at, marks));
    residue.reduce_sum() == T::zero() && row[64 * words..].iter().all(|sample| sample.is_finite())
}

/// Marks a peak or trough that begins at `start`. A plateau is marked at its middle.
fn mark_one<T: Real>(row: &[T], start: usize, marks: &mut Marks) {
    let (before, here) = (row[start - 1], row[start]);
    if before == here {
        return;
    }
    let Some(width) = row[start..].iter().position(|&sample| sample != here) else { return };
    let (after, bit) = (row[start + width], start + width.saturating_sub(1) / 2 - 1);
    marks[0][bit / 64] |= u64::from(here > before && here > after && here > T::zero()) << (bit % 64);
    marks[1][bit / 64] |= u64::from(here < before && here < after && here < T::zero()) << (bit % 64);
}

/// Lists the marked samples that each lie more than `spacing` after the last one listed.
fn keep_spaced(marks: &[u64], spacing: usize, knots: &mut Vec<usize>) {
    knots.clear();
    let mut bit = 0;
    while let Some(&word) = marks.get(bit / 64) {
        let next = marks.get(bit / 64 + 1).copied().unwrap_or_default();
        let ahead = ((u128::from(next) << 64 | u128::from(word)) >> (bit % 64)) as u64;
        bit += ahead.trailing_zeros() as usize;
        if ahead != 0 {
            knots.push(bit + 1);
            bit += spacing + 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    #[test]
    fn peaks_are_positive_spaced_and_in_the_middle_of_a_level_top() {
        let mut row = [-2.0_f32; 200];
        for (at, height) in [(3, 1.0), (13, 5.0), (30, -1.0), (100, 1.0), (111, 1.0), (198, 1.0)] {
            row[at] = height;
        }
        row[62..69].fill(2.0);
        with_each_instruction_set(|| {
            let (mut marks, mut knots) = (Marks::default(), Vec::new());
            assert!(dispatch!(simd => mark(simd, &row, &mut marks)));
            keep_spaced(&marks[0], 10, &mut knots);
            assert_eq!(knots, [3, 65, 100, 111, 198]);
        });
    }
}
