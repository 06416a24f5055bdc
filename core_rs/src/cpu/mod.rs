//! Memory alignment, SIMD dispatch and threads, which every kernel uses.

pub mod aligned;
pub mod prefetch;
pub mod simd;
pub mod threads;
