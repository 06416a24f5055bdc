//! Time-frequency power from a bank of Morlet wavelets.

use num_complex::Complex;

use super::morlet::{Bank, Wavelet, Workspace};
use crate::cpu::aligned::Aligned;
use crate::cpu::simd::dispatch;
use crate::cpu::threads::for_each_parallel;
use crate::numerics::fft::{BLOCK_UNIT, block_size};
use crate::numerics::real::{Real, all_finite};
use crate::numerics::windows::Windows;

/// A larger bank would save few transforms, and leave a single row too few tasks for the threads.
const MAX_PER_BANK: usize = 8;

/// Fills `output`, shaped (rows, wavelets, times). `times` are windows of one sample, from `margin` on.
pub fn power<T: Real>(wavelets: &[Wavelet], rows: &[&[T]], times: Windows, margin: usize, output: &mut [T]) {
    let stride = 1 << times.step.trailing_zeros().min(BLOCK_UNIT.ilog2());
    // Taps beyond this would only multiply padding.
    let reach = |wavelet: &Wavelet| wavelet.reach.min(rows[0].len() - 1 - margin);
    let size = |wavelet: &Wavelet| block_size(times, 2 * reach(wavelet)).0;
    let alike = wavelets.chunk_by(|a, b| size(a) == size(b)).flat_map(|alike| alike.chunks(MAX_PER_BANK));
    let banks: Vec<(Bank<T>, usize)> = alike
        .map(|wavelets| {
            let reach = wavelets.iter().map(reach).max().unwrap_or(0);
            let (size, held) = block_size(times, 2 * reach);
            (Bank::new(wavelets.iter().map(|&wavelet| (wavelet, stride)), size, reach), held)
        })
        .collect();

    let mut rest = output;
    let tasks = rows
        .iter()
        .flat_map(|&row| banks.iter().map(move |bank| (row, bank)))
        .map_while(|(row, bank)| Some((row, bank, rest.split_off_mut(..bank.0.wavelets() * times.count)?)));
    let largest = banks.iter().map(|(bank, _)| bank.size()).max().unwrap_or(0);
    let prepare = || {
        (
            Workspace::new(banks.iter().map(|(bank, _)| bank)),
            Aligned::zeros(2 * largest),
            Aligned::zeros(largest),
        )
    };
    for_each_parallel(
        rows.len() * rows[0].len() * wavelets.len(),
        tasks,
        prepare,
        |workspace, (row, (bank, held), output)| {
            if !dispatch!(_ => all_finite(row)) {
                return output.fill(T::nan());
            }
            let (workspace, spectrum, coefficients) = workspace;
            let spectrum = &mut spectrum[..2 * bank.size()];
            for first in (0..times.count).step_by(*held) {
                bank.transform(row, (margin + first * times.step) as isize, spectrum, workspace);
                for (wavelet, output) in output.chunks_exact_mut(times.count).enumerate() {
                    bank.coefficients(wavelet, spectrum, coefficients, workspace);
                    square(
                        coefficients,
                        times.step / stride,
                        &mut output[first..times.count.min(first + held)],
                    );
                }
            }
        },
    );
}

fn square<T: Real>(coefficients: &[Complex<T>], step: usize, output: &mut [T]) {
    if step == 1 {
        dispatch!(_ => for (power, value) in output.iter_mut().zip(coefficients) {
            *power = value.norm_sqr();
        });
    } else {
        output
            .iter_mut()
            .zip(coefficients.iter().step_by(step))
            .for_each(|(power, value)| *power = value.norm_sqr());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    #[test]
    fn a_step_picks_from_the_power_at_every_sample() {
        let row: Vec<f64> = (0..3000).map(|k| f64::from(k * k).sin()).collect();
        let wavelets = [Wavelet::new(100.0, 2.0, 5.0).unwrap(), Wavelet::new(100.0, 30.0, 5.0).unwrap()];
        with_each_instruction_set(|| {
            let (mut every, mut some) = (vec![0.0; 6000], vec![0.0; 500]);
            power(&wavelets, &[&row], Windows::new(3000, 1, 1).unwrap(), 0, &mut every);
            power(&wavelets, &[&row], Windows::new(3000, 1, 12).unwrap(), 0, &mut some);
            assert!(
                some.iter().zip(every.iter().step_by(12)).all(|(a, b)| *a > 0.0 && (a - b).abs() < 1e-10)
            );
        });
    }
}
