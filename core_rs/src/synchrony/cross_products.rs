//! Sums of `a conj(b)` over time for all pairs of channels, which phase locking and coherence both need.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use crate::cpu::aligned::Aligned;
use crate::cpu::simd::dispatch;
use crate::numerics::real::{MAX_LANES, Real};

/// Samples are taken in pieces, which stay in the cache and are short enough to sum in single precision.
pub const PIECE: usize = 256;
/// One cache line of padding keeps the channels from mapping to the same cache sets.
const STRIDE: usize = 2 * PIECE + MAX_LANES;

pub struct CrossProducts<T> {
    /// Rounded up to even, since channels are taken two by two.
    channels: usize,
    /// Each channel's real parts, then its imaginary parts.
    pieces: Aligned<T>,
    weights: Aligned<T>,
    sums: Vec<Complex64>,
}

impl<T: Real> CrossProducts<T> {
    pub fn new(channels: usize) -> Self {
        let channels = channels.next_multiple_of(2);
        let sums = vec![Complex64::ZERO; channels * channels];
        Self { channels, pieces: Aligned::zeros(channels * STRIDE), weights: Aligned::zeros(PIECE), sums }
    }

    pub fn clear(&mut self) {
        self.sums.fill(Complex64::ZERO);
    }

    /// Where a channel's next `length` real and imaginary parts are to be put, before they are added.
    #[inline(always)]
    pub fn piece(&mut self, channel: usize, length: usize) -> (&mut [T], &mut [T]) {
        let (re, im) = self.pieces[channel * STRIDE..].split_at_mut(PIECE);
        let whole = length.next_multiple_of(MAX_LANES);
        if whole > length {
            re[length..whole].fill(T::zero());
            im[length..whole].fill(T::zero());
        }
        (&mut re[..length], &mut im[..length])
    }

    /// Adds the products of different channels, calling `between_tiles` between tiles.
    pub fn add_pairs(&mut self, length: usize, mut between_tiles: impl FnMut()) {
        dispatch!(simd => for a in (0..self.channels).step_by(2) {
            between_tiles();
            self.add_tile::<_, 1, false>(simd, a, a + 1, length);
            for b in (a + 2..self.channels).step_by(2) {
                between_tiles();
                self.add_tile::<_, 2, false>(simd, a, b, length);
            }
        });
    }

    /// As `add_pairs`, but also pairs each channel with itself, and weights each sample by `weight(index)`.
    pub fn add_weighted(&mut self, length: usize, weight: impl Fn(usize) -> T) {
        self.weights[..length].iter_mut().enumerate().for_each(|(index, value)| *value = weight(index));
        dispatch!(simd => for a in (0..self.channels).step_by(2) {
            for b in (a..self.channels).step_by(2) {
                self.add_tile::<_, 2, true>(simd, a, b, length);
            }
        });
    }

    /// The sum so far, for `a <= b`.
    pub fn sum(&self, a: usize, b: usize) -> Complex64 {
        self.sums[a * self.channels + b]
    }

    /// `N` channels from `a` against `N` from `b`. A 2 x 2 tile does 16 multiply-adds for 8 loads.
    #[inline(always)]
    fn add_tile<S: Simd, const N: usize, const WEIGHTED: bool>(
        &mut self,
        simd: S,
        a: usize,
        b: usize,
        length: usize,
    ) {
        let lanes = T::Lanes::<S>::LEN;
        let (pieces, weights) = (&*self.pieces, &self.weights[..PIECE]);
        let (left, right) = (&pieces[a * STRIDE..][..N * STRIDE], &pieces[b * STRIDE..][..N * STRIDE]);
        let mut sums = [[[T::Lanes::<S>::splat(simd, T::zero()); 2]; N]; N];
        for at in (0..length.div_ceil(lanes).min(PIECE / lanes)).map(|vector| vector * lanes) {
            for (i, sums) in sums.iter_mut().enumerate() {
                let [mut re, mut im] = load::<S, T>(simd, left, i * STRIDE + at);
                if WEIGHTED {
                    let weight = T::Lanes::<S>::from_slice(simd, &weights[at..at + lanes]);
                    (re, im) = (re * weight, im * weight);
                }
                for (j, [sum_re, sum_im]) in sums.iter_mut().enumerate() {
                    let [other_re, other_im] = load::<S, T>(simd, right, j * STRIDE + at);
                    *sum_re = im.mul_add(other_im, re.mul_add(other_re, *sum_re));
                    *sum_im = (-re).mul_add(other_im, im.mul_add(other_re, *sum_im));
                }
            }
        }
        for (i, sums) in sums.into_iter().enumerate() {
            for (total, [re, im]) in self.sums[(a + i) * self.channels + b..][..N].iter_mut().zip(sums) {
                *total += Complex64::new(re.reduce_sum().wide(), im.reduce_sum().wide());
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd, T: Real>(simd: S, pieces: &[T], at: usize) -> [T::Lanes<S>; 2] {
    let lanes = T::Lanes::<S>::LEN;
    let re = T::Lanes::<S>::from_slice(simd, &pieces[at..at + lanes]);
    [re, T::Lanes::<S>::from_slice(simd, &pieces[at + PIECE..at + PIECE + lanes])]
}
