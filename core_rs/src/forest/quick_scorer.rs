//! `QuickScorer` (Lucchese et al., 2015): evaluates small trees on many rows at once, without branches.
//!
//! Each test that sends a row to the right rules out the leaves to its left. The first leaf that
//! remains is the one that the row would have reached.

use std::collections::BTreeMap;

use fearless_simd::prelude::*;

use super::trees::Trees;
use crate::cpu::aligned::Aligned;

pub const BLOCK: usize = 32;
/// Every test of a tree is evaluated, so a larger tree is faster to walk.
const MAX_LEAVES: usize = 128;
const WORD: usize = 32;

struct Test {
    source: u32,
    threshold: f32,
    /// The leaves of this word that remain for a row that goes right.
    mask: u32,
}

/// Up to 32 leaves of one tree, and the tests that can rule out any of them.
struct Word {
    tests: Vec<Test>,
    /// The leaves' values, then a zero for rows that have no leaf left in this word.
    values: [f64; WORD + 1],
}

pub struct QuickScorer {
    /// A column, and whether its missing values go left.
    sources: Vec<(u32, bool)>,
    trees: Vec<Vec<Word>>,
}

impl QuickScorer {
    pub fn new(trees: &Trees) -> Option<Self> {
        let (mut sources, mut places, mut tree_words) = (Vec::new(), BTreeMap::new(), Vec::new());
        let ends = trees.roots.iter().skip(1).copied().chain([trees.nodes.len() as u32]);
        for (&root, end) in trees.roots.iter().zip(ends) {
            if (end - root) as usize >= 2 * MAX_LEAVES {
                return None;
            }
            let (mut values, mut splits) = (Vec::new(), Vec::new());
            list(trees, root, &mut values, &mut splits);
            let mut words: Vec<_> = values.chunks(WORD).map(Word::new).collect();
            for (index, leaves) in splits {
                let node = trees.nodes[index as usize];
                let source = *places.entry((node.column, node.missing_left)).or_insert_with_key(|&source| {
                    sources.push(source);
                    sources.len() as u32 - 1
                });
                for (place, word) in words.iter_mut().enumerate() {
                    let own = leaves.clone().filter(|leaf| leaf / WORD == place);
                    let mask = own.fold(u32::MAX, |mask, leaf| mask & !(1 << (leaf % WORD)));
                    if mask != u32::MAX {
                        word.tests.push(Test { source, threshold: node.threshold, mask });
                    }
                }
            }
            tree_words.push(words);
        }
        Some(Self { sources, trees: tree_words })
    }

    pub fn new_workspace(&self) -> Aligned<[f32; BLOCK]> {
        Aligned::zeros(self.sources.len())
    }

    /// The sums for up to `BLOCK` rows.
    #[inline(always)]
    pub fn predict<S: Simd>(&self, simd: S, rows: &[&[f32]], columns: &mut [[f32; BLOCK]]) -> [f64; BLOCK] {
        for (lane, row) in rows.iter().enumerate().take(BLOCK) {
            for (values, &(column, missing_left)) in columns.iter_mut().zip(&self.sources) {
                // NaN fails every comparison, so it goes right unless it is replaced.
                let x = row[column as usize];
                values[lane] = if x.is_nan() && missing_left { f32::NEG_INFINITY } else { x };
            }
        }
        let mut sums = [0.0; BLOCK];
        for words in &self.trees {
            let mut open = [u32::MAX; BLOCK];
            for word in words {
                let remaining = word.remaining(simd, columns, &mut open);
                for (sum, leaves) in sums.iter_mut().zip(remaining) {
                    *sum += word.values[leaves.trailing_zeros() as usize];
                }
            }
        }
        sums
    }
}

impl Word {
    fn new(leaves: &[f64]) -> Self {
        Self {
            tests: Vec::new(),
            values: std::array::from_fn(|leaf| leaves.get(leaf).copied().unwrap_or(0.0)),
        }
    }

    /// Each row's remaining leaves. A row that has any is cleared in `open`, so later words skip it.
    #[inline(always)]
    fn remaining<S: Simd>(&self, simd: S, columns: &[[f32; BLOCK]], open: &mut [u32; BLOCK]) -> [u32; BLOCK] {
        let lanes = S::f32s::LEN;
        let mut remaining = *open;
        for test in &self.tests {
            let values = &columns[test.source as usize];
            for (leaves, values) in remaining.chunks_exact_mut(lanes).zip(values.chunks_exact(lanes)) {
                let left = S::f32s::from_slice(simd, values).simd_le(test.threshold);
                let mask = left.select(S::u32s::splat(simd, u32::MAX), S::u32s::splat(simd, 0)) | test.mask;
                (S::u32s::from_slice(simd, leaves) & mask).store_slice(leaves);
            }
        }
        for (open, leaves) in open.iter_mut().zip(remaining) {
            *open &= if leaves == 0 { u32::MAX } else { 0 };
        }
        remaining
    }
}

/// Lists the leaves' values from left to right, and each split with the leaves to its left.
fn list(trees: &Trees, index: u32, values: &mut Vec<f64>, splits: &mut Vec<(u32, std::ops::Range<usize>)>) {
    let (left, first) = (trees.nodes[index as usize].left, values.len());
    if left == index {
        return values.push(trees.values[index as usize]);
    }
    list(trees, left, values, splits);
    splits.push((index, first..values.len()));
    list(trees, left + 1, values, splits);
}
