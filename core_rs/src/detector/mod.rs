//! Kernels of the default detector.

mod dense;
pub mod descriptors;
pub mod history;
pub mod network;
mod octet;
mod rhythm;
mod spectrum;
mod waveform;
