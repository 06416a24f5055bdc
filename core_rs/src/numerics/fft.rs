//! Fourier transforms, planned once, and the block sizes at which they convolve fastest.

use std::any::Any;
use std::cell::RefCell;
use std::sync::Arc;

use num_complex::{Complex, Complex64};
use rustfft::Fft;

use super::real::Real;
use super::windows::Windows;
use crate::cpu::aligned::Aligned;

/// Every block size is a multiple of this.
pub const BLOCK_UNIT: usize = 64;
const MAX_PLANS: usize = 64;
/// Bounds the memory that one thread's older plans hold.
const MAX_PLANNED_POINTS: usize = 1 << 22;

type Plan = Arc<dyn Any + Send + Sync>;

/// The plan of this type and size. `make` is called only if it is not in the cache.
pub fn cached<P: Any + Send + Sync>(size: usize, make: impl FnOnce() -> P) -> Arc<P> {
    // One LRU cache per thread, newest last: a shared lock could stay locked in a forked child.
    thread_local!(static PLANS: RefCell<Vec<(usize, Plan)>> = const { RefCell::new(Vec::new()) });
    let known = PLANS.with_borrow_mut(|plans| {
        let index = plans.iter().rposition(|(points, plan)| *points == size && plan.is::<P>())?;
        plans.remove(index).1.downcast().ok()
    });
    let plan = known.unwrap_or_else(|| Arc::new(make()));
    if size > MAX_PLANNED_POINTS {
        return plan;
    }
    PLANS.with_borrow_mut(|plans| {
        while plans.len() >= MAX_PLANS || plans.iter().map(|plan| plan.0).sum::<usize>() > MAX_PLANNED_POINTS
        {
            plans.remove(0);
        }
        plans.push((size, plan.clone()));
    });
    plan
}

/// The transform of one size in both directions. Neither divides by the size.
pub struct Transform<T> {
    pub forward: Arc<dyn Fft<T>>,
    pub inverse: Arc<dyn Fft<T>>,
}

impl<T: Real> Transform<T> {
    pub fn plan(size: usize) -> Self {
        let [forward, inverse] = T::plan(size);
        Self { forward, inverse }
    }

    pub fn cached(size: usize) -> Arc<Self> {
        cached(size, || Self::plan(size))
    }

    pub fn size(&self) -> usize {
        self.forward.len()
    }

    /// How much scratch space any of the transforms needs, in place or not.
    pub fn scratch_size(&self) -> usize {
        let needs = |fft: &dyn Fft<T>| fft.get_inplace_scratch_len().max(fft.get_outofplace_scratch_len());
        needs(&*self.forward).max(needs(&*self.inverse))
    }

    /// The frequency response of `taps`, scaled for the inverse transform and advanced by `lead` samples.
    pub fn response(&self, taps: impl Iterator<Item = Complex64>, lead: usize) -> Aligned<Complex<T>> {
        let size = self.size();
        let mut response = Aligned::zeros(size);
        for (value, tap) in response.iter_mut().zip(taps) {
            *value = Complex::new(T::of(tap.re / size as f64), T::of(tap.im / size as f64));
        }
        response.rotate_left(lead);
        self.forward.process(&mut response);
        response
    }
}

/// The cheapest FFT size for blocks of whole windows plus `overlap` samples, and the windows per block.
pub fn block_size(windows: Windows, overlap: usize) -> (usize, usize) {
    let least = windows.length + overlap;
    let held = |size: usize| ((size - least) / windows.step + 1).min(windows.count);
    let cost = |size: usize| {
        // Each doubling adds an FFT pass, and passes cost more once the block no longer fits in the cache.
        let doublings = (size as f64).log2();
        let per_point = 4.0 + doublings + 2.0 * (doublings - 12.0).max(0.0);
        windows.count.div_ceil(held(size)) as f64 * (size as f64 * per_point + 1000.0)
    };
    let first = least.next_power_of_two().max(4 * BLOCK_UNIT);
    let sizes = (0..6).flat_map(|shift| [(first << shift) / 4 * 3, first << shift]);
    let size =
        sizes.filter(|&size| size >= least).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(first);
    (size, held(size))
}

/// The `spare.len()` samples of `row` from `start`, zero-padded. They are copied only if padding is needed.
#[inline(always)]
pub fn padded<'a, T: Real>(row: &'a [T], start: isize, spare: &'a mut [T]) -> &'a [T] {
    let inside = row.get(start.max(0) as usize..).unwrap_or_default();
    if start >= 0 && inside.len() >= spare.len() {
        return &inside[..spare.len()];
    }
    let before = (start.min(0).unsigned_abs()).min(spare.len());
    let count = inside.len().min(spare.len() - before);
    spare.fill(T::zero());
    spare[before..][..count].copy_from_slice(&inside[..count]);
    spare
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_is_reused_until_it_is_evicted() {
        let first = cached(1, || 'a');
        assert!(Arc::ptr_eq(&first, &cached(1, || 'b')));
        assert_eq!(*cached(1, || 7), 7);
        (2..=MAX_PLANS).for_each(|size| drop(cached(size, || 0)));
        assert_eq!(*cached(1, || 'b'), 'b');
    }

    #[test]
    fn a_block_holds_its_windows_and_the_overlap() {
        for (length, step, overlap) in [(1, 1, 0), (1, 1, 768), (1024, 256, 1222), (5000, 70_000, 9)] {
            let (size, held) = block_size(Windows::new(1_000_000, length, step).unwrap(), overlap);
            assert!(size % BLOCK_UNIT == 0 && (held - 1) * step + length + overlap <= size);
        }
    }

    #[test]
    fn zeros_lie_beyond_both_ends() {
        let spare = &mut [9.0; 4];
        assert_eq!(padded(&[1.0, 2.0], -1, spare), [0.0, 1.0, 2.0, 0.0]);
        assert_eq!(padded(&[1.0, 2.0], -7, spare), [0.0; 4]);
        assert_eq!(padded(&[1.0, 2.0], 7, spare), [0.0; 4]);
    }
}
