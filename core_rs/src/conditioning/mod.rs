//! The steps between a file's bytes and clean montage channels.

pub mod blocks;
mod bridge;
mod calibration;
pub mod decode;
pub mod interference;
mod lanes;
mod mains;
pub mod mix;
pub mod quality;
