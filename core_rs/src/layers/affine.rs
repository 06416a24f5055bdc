//! A matrix product with a bias, on rows that may overlap.

use fearless_simd::Simd;

use super::dense::Dense;
use crate::error::{Result, require};

pub struct Affine {
    pub inputs: usize,
    pub units: usize,
    product: Dense,
    /// Padded to the product's width.
    bias: Vec<f32>,
}

impl Affine {
    /// `weights` has a row for each input.
    pub fn new(weights: &[&[f32]], bias: &[f32]) -> Result<Self> {
        let units = bias.len();
        require!(
            units > 0 && weights.first().is_some_and(|row| row.len() == units),
            "the weights need at least one row, and a column for each of the {units} biases"
        );
        let product = Dense::new(weights);
        let mut bias = bias.to_vec();
        bias.resize(product.width, 0.0);
        Ok(Self { inputs: weights.len(), units, product, bias })
    }

    /// Replaces `output` by (rows, `units`).
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, rows: &[&[f32]], output: &mut Vec<f32>) {
        let width = self.bias.len();
        output.resize(rows.len() * width, 0.0);
        for sums in output.chunks_exact_mut(width) {
            for (sums, bias) in sums.as_chunks_mut::<16>().0.iter_mut().zip(self.bias.as_chunks::<16>().0) {
                *sums = *bias;
            }
        }
        self.product.add(simd, rows, output);
        if self.units < width {
            for row in 1..rows.len() {
                output.copy_within(row * width..row * width + self.units, row * self.units);
            }
            output.truncate(rows.len() * self.units);
        }
    }
}

/// Unlike `max`, this lets a NaN through, so that it is noticed.
#[inline(always)]
pub fn rectify(values: &mut [f32]) {
    for value in values {
        *value = if *value < 0.0 { 0.0 } else { *value };
    }
}
