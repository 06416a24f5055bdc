//! FIR and IIR filtering of whole signals, and the inner loops that `streaming` reuses.

pub mod correlate;
pub mod fir;
pub mod sos;
pub mod sos_kernel;
pub mod sosfilt;
