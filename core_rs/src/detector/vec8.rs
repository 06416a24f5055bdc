//! A SIMD vector with one lane for each of eight windows.
//!
//! No operation is fused or reordered, so every instruction set gives the same bits.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

pub const LANES: usize = 8;
/// Keeps the ratios and logarithms of a flat window finite.
const TINY: f32 = 1e-6;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Vec8(pub [f32; LANES]);

impl Vec8 {
    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn zip_with(mut self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.zip_with(self, |x, _| x.abs())
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.zip_with(self, |x, _| x.sqrt())
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip_with(other, |x, y| if x > y { x } else { y })
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.zip_with(other, |x, y| if x < y { x } else { y })
    }

    /// `then` where this exceeds `other`, and `otherwise` elsewhere.
    #[inline(always)]
    pub fn select_gt(self, other: Self, then: Self, mut otherwise: Self) -> Self {
        for lane in 0..LANES {
            otherwise.0[lane] = if self.0[lane] > other.0[lane] { then.0[lane] } else { otherwise.0[lane] };
        }
        otherwise
    }

    /// The ratio to a quantity that is never negative, but may be zero.
    #[inline(always)]
    pub fn safe_div(self, other: Self) -> Self {
        self / (other + Self::splat(TINY))
    }

    /// The natural logarithm of a quantity that is never negative, but may be zero. Good to 1e-5.
    #[inline(always)]
    pub fn ln(self) -> Self {
        self.zip_with(self, |x, _| {
            let bits = (x + TINY).to_bits();
            let exponent = (bits >> 23) as i32 - 127;
            let mantissa = f32::from_bits(bits & 0x007f_ffff | 0x3f80_0000);
            let z = (mantissa - 1.0) / (mantissa + 1.0);
            let square = z * z;
            let series = 2.0 + square * (2.0 / 3.0 + square * (0.4 + square * 0.31));
            exponent as f32 * std::f32::consts::LN_2 + z * series
        })
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $sign:tt) => {
        impl $name for Vec8 {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip_with(other, |x, y| x $sign y)
            }
        }
        impl $name<f32> for Vec8 {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self $sign Self::splat(other)
            }
        }
    };
}
operator!(Add, add, +);
operator!(Sub, sub, -);
operator!(Mul, mul, *);
operator!(Div, div, /);

impl AddAssign for Vec8 {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

#[inline(always)]
pub fn sum(values: &[Vec8]) -> Vec8 {
    let mut total = Vec8::default();
    for &value in values {
        total += value;
    }
    total
}

#[inline(always)]
pub fn centre(values: &mut [Vec8]) {
    let mean = sum(values) / values.len() as f32;
    for value in values {
        *value = *value - mean;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logarithm_agrees_with_the_library() {
        for step in -400..2000 {
            let x = 1.013_f32.powi(step);
            assert!((Vec8::splat(x).ln().0[0] - (x + TINY).ln()).abs() < 2e-5, "at {x}");
        }
    }
}
