//! Measures of synchrony between pairs of channels.

pub mod coherence;
mod cross_products;
pub mod plv;
mod sparse_sum;
