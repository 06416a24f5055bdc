//! Decision trees, checked and laid out for walking.

use crate::error::{Result, require};

/// Trees as flat arrays with one entry a node, as they are stored in a model file.
pub struct Nodes<'a> {
    /// The column that a node tests, or -1 for a leaf.
    pub feature: &'a [i64],
    pub threshold: &'a [f64],
    pub left: &'a [i64],
    pub right: &'a [i64],
    pub value: &'a [f64],
    pub missing_left: &'a [u8],
}

#[derive(Clone, Copy, Default)]
pub struct Node {
    pub column: u32,
    pub threshold: f32,
    /// The right child comes next. A leaf is its own left child, and sends every row there.
    pub left: u32,
    pub missing_left: bool,
}

impl Node {
    /// The child that `row` goes to. There is no branch, since it would be mispredicted.
    #[inline(always)]
    #[allow(clippy::needless_bitwise_bool)]
    pub fn next(self, row: &[f32]) -> u32 {
        let x = row[self.column as usize];
        self.left + u32::from((x > self.threshold) | (x.is_nan() & !self.missing_left))
    }
}

/// The nodes of all trees, each child after its parent.
#[derive(Default)]
pub struct Trees {
    pub nodes: Vec<Node>,
    pub values: Vec<f64>,
    pub roots: Vec<u32>,
}

/// The largest `f32` not above `threshold`, which splits `f32` values just as `threshold` does.
fn round_down(threshold: f64) -> f32 {
    let nearest = threshold as f32;
    if f64::from(nearest) > threshold { nearest.next_down() } else { nearest }
}

impl Trees {
    pub fn new(nodes: &Nodes, roots: &[i64], columns: usize) -> Result<Self> {
        let count = nodes.feature.len();
        let lengths = [
            nodes.threshold.len(),
            nodes.left.len(),
            nodes.right.len(),
            nodes.value.len(),
            nodes.missing_left.len(),
        ];
        require!(lengths == [count; 5], "the node arrays of a forest must have the same length");
        require!(count.max(columns) < 1 << 31, "a forest of {count} nodes on {columns} columns is too large");
        let (mut trees, mut order, mut seen) = (Self::default(), Vec::new(), vec![false; count]);
        for &root in roots {
            trees.roots.push(order.len() as u32);
            order.push(root);
            while let Some(&index) = order.get(trees.nodes.len()) {
                require!(
                    (0..count as i64).contains(&index),
                    "the forest refers to node {index}, but has {count} nodes"
                );
                let index = index as usize;
                require!(
                    !std::mem::replace(&mut seen[index], true),
                    "node {index} of the forest is reached twice"
                );
                let (feature, threshold) = (nodes.feature[index], nodes.threshold[index]);
                let node = if feature == -1 {
                    require!(nodes.value[index].is_finite(), "leaf {index} of the forest is not finite");
                    Node {
                        column: 0,
                        threshold: f32::INFINITY,
                        left: trees.nodes.len() as u32,
                        missing_left: true,
                    }
                } else {
                    require!(
                        (0..columns as i64).contains(&feature),
                        "node {index} tests column {feature}, but there are {columns}"
                    );
                    require!(!threshold.is_nan(), "node {index} of the forest has no threshold");
                    let (left, missing_left) = (order.len() as u32, nodes.missing_left[index] != 0);
                    order.extend([nodes.left[index], nodes.right[index]]);
                    Node { column: feature as u32, threshold: round_down(threshold), left, missing_left }
                };
                trees.nodes.push(node);
                trees.values.push(nodes.value[index]);
            }
        }
        Ok(trees)
    }

    /// Walks eight trees at a time, so that their memory loads overlap.
    pub fn walk(&self, row: &[f32]) -> f64 {
        let mut sum = 0.0;
        for roots in self.roots.chunks(8) {
            let mut places: [u32; 8] = std::array::from_fn(|k| roots[k.min(roots.len() - 1)]);
            let mut moved = true;
            while moved {
                moved = false;
                for place in &mut places {
                    let next = self.nodes[*place as usize].next(row);
                    moved |= std::mem::replace(place, next) != next;
                }
            }
            sum = places[..roots.len()].iter().fold(sum, |sum, &leaf| sum + self.values[leaf as usize]);
        }
        sum
    }
}
