//! Kernels of the default detector.

pub mod descriptors;
pub mod history;
pub mod network;
mod rhythm;
mod spectrum;
mod vec8;
mod waveform;
