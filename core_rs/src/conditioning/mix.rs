//! Weighted sums of channels, as a montage needs them.

use crate::cpu::simd::dispatch;

/// Fills `output` with `weights` times `inputs`. An input of weight zero is not read, so its NaNs stay out.
pub fn mix(weights: &[&[f32]], inputs: &[&[f32]], output: &mut [f32]) {
    let Some(length) = output.len().checked_div(weights.len()).filter(|&length| length > 0) else {
        return;
    };
    dispatch!(_ => for (weights, sums) in weights.iter().zip(output.chunks_exact_mut(length)) {
        let mut terms = weights.iter().zip(inputs).filter(|&(&weight, _)| weight != 0.0);
        match terms.next() {
            None => sums.fill(0.0),
            Some((weight, input)) => {
                for (sum, sample) in sums.iter_mut().zip(*input) {
                    *sum = weight * sample;
                }
            }
        }
        for (weight, input) in terms {
            for (sum, sample) in sums.iter_mut().zip(*input) {
                *sum += weight * sample;
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unused_input_does_not_affect_the_sum() {
        let mut output = [9.0; 2];
        mix(&[&[1.0, 0.0, -1.0], &[0.0; 3]], &[&[5.0], &[f32::NAN], &[2.0]], &mut output);
        assert_eq!(output.to_vec(), [3.0, 0.0]);
    }
}
