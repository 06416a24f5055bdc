//! One layer of a neural network. A row's result never depends on the rows beside it.

use fearless_simd::{f32x8, prelude::*};

use crate::cpu::aligned::Aligned;

/// Units that are summed in one pass, in two vectors.
const PANEL: usize = 16;
/// Rows that share each pass, whose sums then fill 12 of the 16 registers.
const ROWS_PER_PASS: usize = 6;

pub struct Dense {
    inputs: usize,
    /// The number of units, rounded up to whole panels. The padding units have zero weights.
    pub width: usize,
    /// Shaped (panels, inputs, `PANEL`).
    weights: Aligned<f32>,
}

impl Dense {
    /// `weights` has a row for each input, and at least one.
    pub fn new(weights: &[&[f32]]) -> Self {
        let (inputs, width) = (weights.len(), weights[0].len().next_multiple_of(PANEL));
        let mut packed = Aligned::zeros(inputs * width);
        for (input, row) in weights.iter().enumerate() {
            for (panel, part) in row.chunks(PANEL).enumerate() {
                packed[(panel * inputs + input) * PANEL..][..part.len()].copy_from_slice(part);
            }
        }
        Self { inputs, width, weights: packed }
    }

    /// Adds each row's weighted sums to `sums`, which is shaped (rows, `width`).
    #[inline(always)]
    pub fn add<S: Simd>(&self, simd: S, rows: &[&[f32]], sums: &mut [f32]) {
        let (groups, rest) = rows.as_chunks::<ROWS_PER_PASS>();
        let (grouped, left) = sums.split_at_mut(groups.len() * ROWS_PER_PASS * self.width);
        for (group, sums) in groups.iter().zip(grouped.chunks_exact_mut(ROWS_PER_PASS * self.width)) {
            self.add_group(simd, *group, sums);
        }
        for (row, sums) in rest.iter().zip(left.chunks_exact_mut(self.width)) {
            self.add_group(simd, [*row], sums);
        }
    }

    #[inline(always)]
    fn add_group<S: Simd, const N: usize>(&self, simd: S, mut rows: [&[f32]; N], sums: &mut [f32]) {
        for (index, panel) in self.weights.chunks_exact(self.inputs * PANEL).enumerate() {
            let panel = panel.as_chunks::<8>().0.as_chunks::<2>().0;
            let mut totals = [[f32x8::splat(simd, 0.0); 2]; N];
            for row in 0..N {
                // Slicing every row to the same length removes the bounds checks from the loop below.
                rows[row] = &rows[row][..panel.len()];
                let start = sums[row * self.width + index * PANEL..].as_chunks::<8>().0;
                totals[row] = [start[0].simd_into(simd), start[1].simd_into(simd)];
            }
            for (input, &[low, high]) in panel.iter().enumerate() {
                let (low, high) = (f32x8::simd_from(simd, low), f32x8::simd_from(simd, high));
                for row in 0..N {
                    let value = f32x8::splat(simd, rows[row][input]);
                    totals[row] = [value.mul_add(low, totals[row][0]), value.mul_add(high, totals[row][1])];
                }
            }
            for (row, [low, high]) in totals.into_iter().enumerate() {
                let end = sums[row * self.width + index * PANEL..].as_chunks_mut::<8>().0;
                (end[0], end[1]) = (*low, *high);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::{dispatch, with_each_instruction_set};

    #[test]
    fn whole_and_partial_groups_and_panels_give_the_matrix_product() {
        let weights: Vec<Vec<f32>> = (0..3).map(|i| (0..20).map(|j| (i * j) as f32).collect()).collect();
        let rows: Vec<[f32; 3]> = (0..8).map(|row| [9.0, row as f32, 1.0]).collect();
        let layer = Dense::new(&weights.iter().map(Vec::as_slice).collect::<Vec<_>>());
        with_each_instruction_set(|| {
            let mut sums = [1.0; 8 * 32];
            let rows: Vec<&[f32]> = rows.iter().map(|row| &row[..]).collect();
            dispatch!(simd => layer.add(simd, &rows, &mut sums));
            for (index, sum) in sums.into_iter().enumerate() {
                let (row, unit) = (index / 32, index % 32);
                assert_eq!(sum as usize, 1 + if unit < 20 { (row + 2) * unit } else { 0 });
            }
        });
    }
}
