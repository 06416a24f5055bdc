//! Numerical building blocks that several kernels share.

pub mod fft;
pub mod kaiser;
pub mod real;
pub mod windows;
