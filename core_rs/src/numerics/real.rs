//! The two precisions that the public kernels work in.

use bytemuck::Pod;
use fearless_simd::{f32x4, f64x4, prelude::*};
use rustfft::FftNum;
use rustfft::num_traits::{Float, NumAssign};

pub trait Real: FftNum + Float + NumAssign + SimdFloatElement + Pod {
    /// As many values as a register of the instruction set holds.
    type Lanes<S: Simd>: SimdFloat<S, Element = Self>;
    type Four<S: Simd>: SimdFloat<S, Element = Self, Array = [Self; 4]>;

    fn of(value: f64) -> Self;
    fn wide(self) -> f64;
    fn widen<S: Simd>(values: Self::Four<S>) -> f64x4<S>;
    fn narrow<S: Simd>(values: f64x4<S>) -> Self::Four<S>;
    fn plan(size: usize) -> ictal_fft::Pair<Self>;
}

/// The most lanes that any instruction set has.
pub const MAX_LANES: usize = 16;

impl Real for f32 {
    type Lanes<S: Simd> = S::f32s;
    type Four<S: Simd> = f32x4<S>;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self.into()
    }

    #[inline(always)]
    fn widen<S: Simd>(values: f32x4<S>) -> f64x4<S> {
        values.combine(values).widen().0
    }

    #[inline(always)]
    fn narrow<S: Simd>(values: f64x4<S>) -> f32x4<S> {
        values.narrow(values).split().0
    }

    fn plan(size: usize) -> ictal_fft::Pair<f32> {
        ictal_fft::single(size)
    }
}

impl Real for f64 {
    type Lanes<S: Simd> = S::f64s;
    type Four<S: Simd> = f64x4<S>;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self
    }

    #[inline(always)]
    fn widen<S: Simd>(values: f64x4<S>) -> f64x4<S> {
        values
    }

    #[inline(always)]
    fn narrow<S: Simd>(values: f64x4<S>) -> f64x4<S> {
        values
    }

    fn plan(size: usize) -> ictal_fft::Pair<f64> {
        ictal_fft::double(size)
    }
}

/// Whether every value is finite. There is no early exit, so that the loop is vectorised.
#[inline(always)]
pub fn all_finite<T: Real>(values: &[T]) -> bool {
    values.iter().fold(true, |all, &value| all & (Float::abs(value) < T::infinity()))
}
