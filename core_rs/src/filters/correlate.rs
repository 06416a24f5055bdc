//! FIR filtering by direct sums. An output's rounding does not depend on its position in the row.

use fearless_simd::prelude::*;

use crate::cpu::simd::dispatch;
use crate::error::{Result, require};
use crate::numerics::real::{MAX_LANES, Real};

/// How many padding samples, of any value, must follow the input so that the last vector can be loaded.
pub const PADDING: usize = MAX_LANES;

pub fn check_taps(taps: &[f64]) -> Result<()> {
    require!(
        !taps.is_empty() && taps.iter().all(|tap| tap.is_finite()),
        "taps must be one or more finite numbers"
    );
    Ok(())
}

/// Sets `output[n]` to the sum of `taps[k] * samples[n + k]`.
pub fn correlate<T: Real>(taps: &[T], samples: &[T], output: &mut [T]) {
    dispatch!(simd => in_runs(simd, taps, samples, output));
}

#[inline(always)]
fn in_runs<S: Simd, T: Real>(simd: S, taps: &[T], samples: &[T], output: &mut [T]) {
    let lanes = T::Lanes::<S>::LEN;
    let mut done = 0;
    // Eight sums at a time hide the latency of a multiply-add.
    while output.len() - done >= 8 * lanes {
        for sum in sums::<S, T, 8>(simd, taps, &samples[done..]) {
            sum.store_slice(&mut output[done..][..lanes]);
            done += lanes;
        }
    }
    for rest in output[done..].chunks_mut(lanes) {
        let [sum] = sums::<S, T, 1>(simd, taps, &samples[done..]);
        rest.copy_from_slice(&sum.as_slice()[..rest.len()]);
        done += lanes;
    }
}

#[inline(always)]
fn sums<S: Simd, T: Real, const N: usize>(simd: S, taps: &[T], samples: &[T]) -> [T::Lanes<S>; N] {
    let lanes = T::Lanes::<S>::LEN;
    let mut sums = [T::Lanes::<S>::splat(simd, T::zero()); N];
    for (&tap, run) in taps.iter().zip(samples[..taps.len() - 1 + N * lanes].windows(N * lanes)) {
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum = T::Lanes::<S>::from_slice(simd, &run[k * lanes..][..lanes]).mul_add(tap, *sum);
        }
    }
    sums
}
