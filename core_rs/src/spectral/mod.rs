//! The analytic signal and the Morlet wavelet transform.

pub mod hilbert;
pub mod morlet;
pub mod morlet_power;
