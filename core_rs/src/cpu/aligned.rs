//! Buffers that start on a cache line, so that no SIMD load crosses two lines.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

const LINE: usize = 64;

pub struct Aligned<T> {
    words: Vec<u64>,
    start: usize,
    length: usize,
    item: PhantomData<T>,
}

impl<T: Pod> Aligned<T> {
    pub fn zeros(length: usize) -> Self {
        let words = vec![0_u64; (length * size_of::<T>() + LINE).div_ceil(8)];
        let start = words.as_ptr().addr().wrapping_neg() % LINE / 8;
        Self { words, start, length, item: PhantomData }
    }
}

impl<T: Pod> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        let bytes: &[u8] = bytemuck::cast_slice(&self.words[self.start..]);
        bytemuck::cast_slice(&bytes[..self.length * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.words[self.start..]);
        bytemuck::cast_slice_mut(&mut bytes[..self.length * size_of::<T>()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_starts_on_a_line() {
        for length in 1..40 {
            let values = Aligned::<f32>::zeros(length);
            assert_eq!((values.len(), values.as_ptr().addr() % LINE), (length, 0));
        }
    }
}
