//! Cascades of second-order sections, checked and arranged for the inner loop.

use std::ops::Range;

use super::sos_kernel::{Delays, Frame, Kernel, ROWS, UNROLLED, Weights};
use crate::error::{Result, require};
use crate::numerics::real::Real;

const MAX_SECTIONS: usize = 512;
/// Rows are filtered in segments, which bounds the padding rows and the time lost to subnormal numbers.
const SEGMENT: usize = 2048;

/// `b0 b1 b2 a1 a2`, with `a0` divided out.
type Section = [f64; 5];

pub struct Cascade {
    sections: Vec<Section>,
    kernel: Kernel,
}

/// The classical designs mostly have `b0 = b2`, which saves two multiplications in five.
fn arrange(sections: &[Section]) -> Kernel {
    let product: f64 = sections.iter().map(|section| section[0]).product();
    let symmetric = sections.iter().all(|&[b0, _, b2, ..]| (b2 / b0 - 1.0).abs() <= f64::EPSILON);
    let gain = (symmetric && product.is_normal()).then_some(product);
    let scaled = |&[b0, b1, b2, a1, a2]: &Section| {
        if gain.is_some() { [1.0, b1 / b0, 1.0, -a1, -a2] } else { [b0, b1, b2, -a1, -a2] }
    };
    let mut weights: Vec<_> = sections.iter().map(scaled).collect();
    // Pad to an unrolled count with identity sections, which change no bit.
    let identity = if gain.is_some() { [1.0, 0.0, 1.0, 0.0, -1.0] } else { [1.0, 0.0, 0.0, 0.0, 0.0] };
    weights.resize(
        UNROLLED.into_iter().find(|&count| count >= weights.len()).unwrap_or(weights.len()),
        identity,
    );
    Kernel {
        sections: weights.iter().map(|section| Weights(section.map(|weight| [weight; ROWS]))).collect(),
        gain,
    }
}

impl Cascade {
    /// Reads rows of `b0 b1 b2 a0 a1 a2`.
    pub fn new(rows: &[&[f64]]) -> Result<Self> {
        require!(
            (1..=MAX_SECTIONS).contains(&rows.len()) && rows[0].len() == 6,
            "sos must have the shape (sections, 6), with 1 to {MAX_SECTIONS} sections"
        );
        let section = |row: &&[f64]| {
            let scaled: [f64; 6] = std::array::from_fn(|index| row[index] / row[3]);
            require!(
                scaled.iter().all(|value| value.is_finite()),
                "sos must be finite, with no zero in column 3"
            );
            Ok([scaled[0], scaled[1], scaled[2], scaled[4], scaled[5]])
        };
        let sections: Vec<_> = rows.iter().map(section).collect::<Result<_>>()?;
        Ok(Self { kernel: arrange(&sections), sections })
    }

    pub fn coefficients(&self) -> &[f64] {
        self.sections.as_flattened()
    }

    /// The filter's order, as `scipy.signal.sosfiltfilt` counts it.
    pub fn order(&self) -> usize {
        let zeros_in = |column: usize| self.sections.iter().filter(|section| section[column] == 0.0).count();
        2 * self.sections.len() - zeros_in(2).min(zeros_in(4))
    }

    pub fn zero_state(&self) -> Vec<Delays> {
        vec![Delays::default(); self.kernel.sections.len()]
    }

    /// Refuses a filter that has no steady state.
    pub fn check_steady_state(&self) -> Result<()> {
        let mut delays = self.zero_state();
        self.set_steady_state([1.0; ROWS], &mut delays);
        require!(
            delays.as_flattened().iter().all(|delay| delay[0].is_finite()),
            "sos has a pole at 0 Hz, so it has no steady state to start from"
        );
        Ok(())
    }

    /// Sets `delays` to the steady state for a constant input of `level`.
    pub fn set_steady_state(&self, level: Frame, delays: &mut [Delays]) {
        let mut input = self.kernel.gain.unwrap_or(1.0);
        for (weights, delays) in self.kernel.sections.iter().zip(delays) {
            let [b0, b1, b2, a1, a2] = weights.0.map(|lanes| lanes[0]);
            let output = input * ((b0 + b1 + b2) / (1.0 - a1 - a2));
            *delays =
                [output - b0 * input, b2 * input + a2 * output].map(|delay| level.map(|value| value * delay));
            input = output;
        }
    }

    /// Filters up to four `inputs` into as many `outputs`.
    pub fn forward<T: Real>(&self, delays: &mut [Delays], inputs: &[&[T]], outputs: &mut [&mut [T]]) {
        let mut spare = Vec::new();
        for range in segments(outputs[0].len()) {
            let inputs = std::array::from_fn(|row| &inputs[row.min(inputs.len() - 1)][range.clone()]);
            self.kernel.run::<T, false>(delays, inputs, four_rows(outputs, range, &mut spare));
        }
    }

    /// Filters up to four `rows` in place, from their ends to their starts.
    pub fn backward<T: Real>(&self, delays: &mut [Delays], rows: &mut [&mut [T]]) {
        let mut spare = Vec::new();
        for range in segments(rows[0].len()).rev() {
            self.kernel.run::<T, true>(delays, [&[]; ROWS], four_rows(rows, range, &mut spare));
        }
    }
}

fn segments(length: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    (0..length).step_by(SEGMENT).map(move |start| start..length.min(start + SEGMENT))
}

/// A segment of each row. Rows of zeros from `spare` bring their number up to four.
fn four_rows<'a, T: Real>(
    rows: &'a mut [&mut [T]],
    range: Range<usize>,
    spare: &'a mut Vec<T>,
) -> [&'a mut [T]; ROWS] {
    spare.clear();
    spare.resize((ROWS - rows.len()) * range.len(), T::zero());
    let mut all =
        rows.iter_mut().map(|row| &mut row[range.clone()]).chain(spare.chunks_exact_mut(range.len()));
    std::array::from_fn(|_| all.next().unwrap_or_default())
}
