//! The steps between a file's bytes and clean montage channels.

pub mod decode;
pub mod mix;
pub mod quality;
