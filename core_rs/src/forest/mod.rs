//! Sums the leaves that rows of features reach in a set of decision trees.

mod quick_scorer;
mod trees;

use quick_scorer::{BLOCK, QuickScorer};
pub use trees::Nodes;
use trees::Trees;

use crate::cpu::simd::dispatch;
use crate::error::Result;

/// `QuickScorer` costs the same for a block of any size, so fewer rows than this walk the trees instead.
const MIN_QUICK_SCORER_ROWS: usize = 6;

pub struct Forest {
    columns: usize,
    trees: Trees,
    quick_scorer: Option<QuickScorer>,
}

impl Forest {
    pub fn new(nodes: &Nodes, roots: &[i64], columns: usize) -> Result<Self> {
        let trees = Trees::new(nodes, roots, columns)?;
        Ok(Self { columns, quick_scorer: QuickScorer::new(&trees), trees })
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Both methods add the same leaves in the same order, so the batch size changes no bit.
    pub fn predict(&self, rows: &[&[f32]], output: &mut [f32]) {
        let mut workspace = None;
        for (rows, output) in rows.chunks(BLOCK).zip(output.chunks_mut(BLOCK)) {
            if let Some(quick_scorer) =
                self.quick_scorer.as_ref().filter(|_| rows.len() >= MIN_QUICK_SCORER_ROWS)
            {
                let columns = &mut **workspace.get_or_insert_with(|| quick_scorer.new_workspace());
                let sums = dispatch!(simd => quick_scorer.predict(simd, rows, columns));
                output.iter_mut().zip(sums).for_each(|(value, sum)| *value = sum as f32);
            } else {
                output.iter_mut().zip(rows).for_each(|(value, row)| *value = self.trees.walk(row) as f32);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    #[test]
    fn quick_scorer_and_walk_reach_every_leaf_of_a_deep_tree() {
        // Node 2k sends values up to k to leaf 2k + 1, which is worth k, and the rest on to node 2k + 2.
        let halves: Vec<f64> = (0..141).map(|node| f64::from(node / 2)).collect();
        let nodes = Nodes {
            feature: &(0..141).map(|node| -i64::from(node % 2 == 1 || node == 140)).collect::<Vec<_>>(),
            threshold: &halves,
            left: &(1..142).collect::<Vec<_>>(),
            right: &(2..143).collect::<Vec<_>>(),
            value: &halves,
            missing_left: &(0..141).map(|node| u8::from(node == 80)).collect::<Vec<_>>(),
        };
        let forest = Forest::new(&nodes, &[0], 1).unwrap();
        let mut inputs: Vec<f32> = (0..=70_u8).map(f32::from).collect();
        let expected = inputs.clone();
        inputs[40] = f32::NAN;
        let rows: Vec<_> = inputs.chunks(1).collect();
        assert_eq!(rows.iter().map(|row| forest.trees.walk(row) as f32).collect::<Vec<_>>(), expected);
        with_each_instruction_set(|| {
            let mut output = vec![0.0; 71];
            forest.predict(&rows, &mut output);
            assert_eq!(output, expected);
        });
    }
}
