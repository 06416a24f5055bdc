//! Wavelet coherence of every pair of channels, window by window.

use std::ops::Range;

use num_complex::Complex;

use super::cross_products::{CrossProducts, PIECE};
use super::sparse_sum::SparseSum;
use crate::cpu::aligned::Aligned;
use crate::cpu::simd::dispatch;
use crate::cpu::threads::for_each_parallel;
use crate::numerics::fft::{BLOCK_UNIT, block_size};
use crate::numerics::real::{Real, all_finite};
use crate::numerics::windows::{Windows, pair_count, pairs};
use crate::spectral::morlet::{Bank, Wavelet, Workspace};

/// Products of coefficients change slowly. Sampling them at this multiple of the bandwidth gives sums
/// that are accurate to single precision.
const BANDWIDTHS: f64 = 18.0;
/// In a shorter window, the samples needed beyond its edges would undo the saving.
const MIN_STRIDES_PER_WINDOW: usize = 16;

pub struct Coherence<'a> {
    pub wavelets: &'a [Wavelet],
    pub channels: usize,
    /// The first window starts at sample `margin`.
    pub windows: Windows,
    pub margin: usize,
    pub normalise: bool,
}

impl Coherence<'_> {
    /// Fills `output`, shaped (groups of `channels` rows, windows, pairs, wavelets).
    pub fn compute<T: Real>(&self, rows: &[&[T]], output: &mut [T]) {
        let Self { wavelets, channels, windows, margin, .. } = *self;
        let sums: Vec<_> =
            wavelets.iter().map(|&wavelet| SparseSum::new(self.stride::<T>(wavelet))).collect();
        let lead = sums.iter().map(SparseSum::reach).max().unwrap_or(0);
        let reach = wavelets.iter().map(|wavelet| wavelet.reach).max().unwrap_or(0).min(rows[0].len() + lead);
        let (size, held) = block_size(windows, 2 * (lead + reach));
        let bank = Bank::new(wavelets.iter().copied().zip(sums.iter().map(SparseSum::stride)), size, reach);

        let per_window = pair_count(channels) * wavelets.len();
        let groups = rows.chunks(channels).zip(output.chunks_exact_mut(windows.count * per_window));
        let tasks = groups.flat_map(|(rows, output)| {
            output
                .chunks_mut(held * per_window)
                .enumerate()
                .map(move |(block, output)| (rows, block * held, output))
        });
        let prepare = || {
            let buffers = (Aligned::zeros(2 * channels * size), Aligned::zeros(channels * size));
            (Workspace::new([&bank].into_iter()), buffers, CrossProducts::new(channels), vec![0.0; channels])
        };
        for_each_parallel(
            rows.len() * rows[0].len() * wavelets.len(),
            tasks,
            prepare,
            |workspace, (rows, first, output)| {
                let (workspace, (spectra, coefficients), products, scales) = workspace;
                let start = margin + first * windows.step;
                for (row, spectrum) in rows.iter().zip(spectra.chunks_exact_mut(2 * size)) {
                    bank.transform(row, start as isize - lead as isize, spectrum, workspace);
                }
                for (index, (wavelet, sum)) in wavelets.iter().zip(&sums).enumerate() {
                    let coefficients = &mut coefficients[..channels * size / sum.stride()];
                    for (spectrum, own) in
                        spectra.chunks_exact(2 * size).zip(coefficients.chunks_exact_mut(size / sum.stride()))
                    {
                        bank.coefficients(index, spectrum, own, workspace);
                    }
                    for (window, output) in output.chunks_exact_mut(per_window).enumerate() {
                        let at = window * windows.step;
                        self.sum_products(
                            coefficients,
                            sum,
                            &(lead + at..lead + at + windows.length),
                            products,
                        );
                        let support = (start + at).saturating_sub(wavelet.reach)
                            ..rows[0].len().min(start + at + windows.length + wavelet.reach);
                        for (channel, (scale, row)) in scales.iter_mut().zip(rows).enumerate() {
                            *scale = self.scale(&row[support.clone()], products.sum(channel, channel).re);
                        }
                        let most = if self.normalise { 1.0 } else { f64::INFINITY };
                        for ((a, b), values) in pairs(channels).zip(output.chunks_exact_mut(wavelets.len())) {
                            values[index] = T::of(
                                (products.sum(a, b) * (scales[a] * scales[b])).norm_sqr().sqrt().min(most),
                            );
                        }
                    }
                }
            },
        );
        self.propagate_nan(rows, output);
    }

    /// The step between the coefficients that are summed. In double precision it is always one.
    fn stride<T: Real>(&self, wavelet: Wavelet) -> usize {
        let most = if size_of::<T>() == 4 { BLOCK_UNIT } else { 1 };
        let allowed = (1.0 / (BANDWIDTHS * wavelet.bandwidth())) as usize;
        1 << allowed.min(self.windows.length / MIN_STRIDES_PER_WINDOW).clamp(1, most).ilog2()
    }

    fn sum_products<T: Real>(
        &self,
        coefficients: &[Complex<T>],
        sum: &SparseSum,
        window: &Range<usize>,
        products: &mut CrossProducts<T>,
    ) {
        let samples = sum.samples(window);
        products.clear();
        for start in samples.clone().step_by(PIECE) {
            let length = PIECE.min(samples.end - start);
            dispatch!(_ => for (channel, own) in coefficients.chunks_exact(coefficients.len() / self.channels).enumerate() {
                let (re, im) = products.piece(channel, length);
                for (value, (re, im)) in own[start..][..length].iter().zip(re.iter_mut().zip(im)) {
                    (*re, *im) = (value.re, value.im);
                }
            });
            if sum.stride() == 1 {
                products.add_weighted(length, |_| T::one());
            } else {
                products.add_weighted(length, |index| T::of(sum.weight(window, start + index)));
            }
        }
    }

    /// The factor for a channel's sums. It is zero for a flat channel, whose sums are only rounding errors.
    fn scale<T: Real>(&self, samples: &[T], energy: f64) -> f64 {
        if energy <= 0.0 || samples.iter().all(|&sample| sample == samples[0]) {
            return 0.0;
        }
        1.0 / if self.normalise { energy } else { self.windows.length as f64 }.sqrt()
    }

    /// Sets all pairs of a non-finite row to NaN, so that the result does not depend on the block size.
    fn propagate_nan<T: Real>(&self, rows: &[&[T]], output: &mut [T]) {
        let per_group = self.windows.count * pair_count(self.channels) * self.wavelets.len();
        let mut finite = vec![true; rows.len()];
        let check =
            |(): &mut (), (finite, row): (&mut bool, &&[T])| *finite = dispatch!(_ => all_finite(row));
        for_each_parallel(rows.len() * rows[0].len(), finite.iter_mut().zip(rows), || (), check);
        for (finite, output) in finite.chunks(self.channels).zip(output.chunks_exact_mut(per_group)) {
            if finite.contains(&false) {
                let each_pair = (0..self.windows.count).flat_map(|_| pairs(self.channels));
                for ((a, b), values) in each_pair.zip(output.chunks_exact_mut(self.wavelets.len())) {
                    if !(finite[a] && finite[b]) {
                        values.fill(T::nan());
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    #[test]
    fn a_scaled_copy_is_coherent_and_noise_or_a_flat_line_is_not() {
        let noise = |seed: i32| -> Vec<f32> {
            (0..20_000).map(|k| (f64::from(k + seed).powi(3).sin()) as f32).collect()
        };
        let copy: Vec<f32> = noise(0).iter().map(|sample| -3.0 * sample).collect();
        let (wavelets, windows) =
            (&[Wavelet::new(256.0, 8.0, 3.0).unwrap()], Windows::new(20_000, 20_000, 1).unwrap());
        with_each_instruction_set(|| {
            let mut output = [9.0; 6];
            let coherence = Coherence { wavelets, channels: 4, windows, margin: 0, normalise: true };
            coherence.compute(&[&noise(0), &copy, &noise(50_000), &vec![7.0; 20_000]], &mut output);
            assert!(output[0] > 0.9999 && output[1] < 0.15 && output[2].to_bits() == 0);
        });
    }
}
