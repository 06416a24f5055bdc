//! Sums that are added in a fixed order, so that they vectorise and yet round alike on every processor.

pub const LANES: usize = 16;

/// The sum of `term` over pairs of samples. A remainder of fewer than `LANES` is left out.
#[inline(always)]
pub fn sum_pairs(first: &[f32], second: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let mut sums = [0.0; LANES];
    for (first, second) in first.as_chunks::<LANES>().0.iter().zip(second.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] += term(first[lane], second[lane]);
        }
    }
    let mut width = LANES;
    while width > 1 {
        width /= 2;
        for lane in 0..width {
            sums[lane] += sums[lane + width];
        }
    }
    sums[0]
}

/// The mean of `term` over samples whose number is a multiple of `LANES`.
#[inline(always)]
pub fn mean(samples: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    sum_pairs(samples, samples, |sample, _| term(sample)) / samples.len() as f32
}
