//! IIR filtering of whole signals: from rest, or forward and back.

use std::iter::once;
use std::ops::Range;
use std::sync::Mutex;

use crate::error::{Result, require};
use crate::real::Real;
use crate::sos::Cascade;
use crate::sos_lanes::{Delays, Frame, ROWS};
use crate::threads::share;

/// Filters four rows at a time, in two stages of equal length.
///
/// One group has its stages at the two ends of the queue, so that two threads can share an odd number evenly.
fn in_fours<T: Real, Carried: Send>(
    rows: &[&[T]],
    output: &mut [T],
    begin: impl Fn(&[&[T]], &mut [&mut [T]]) -> Carried + Sync,
    finish: impl Fn(Carried, &[&[T]], &mut [&mut [T]]) + Sync,
) {
    let samples = output.len();
    let mut outputs: Vec<_> = output.chunks_exact_mut(rows[0].len()).collect();
    let mut groups = rows.chunks(ROWS).zip(outputs.chunks_mut(ROWS));
    let Some((divided, its_outputs)) = groups.next() else { return };
    let progress = Mutex::new((None, its_outputs));
    let tasks = once(None).chain(groups.map(Some)).chain(once(None));
    share(
        samples,
        tasks,
        || (),
        |(), task| {
            if let Some((inputs, outputs)) = task {
                finish(begin(inputs, outputs), inputs, outputs);
            } else if let Ok((carried, outputs)) = progress.lock().as_deref_mut() {
                match carried.take() {
                    None => *carried = Some(begin(divided, outputs)),
                    Some(carried) => finish(carried, divided, outputs),
                }
            }
        },
    );
}

pub fn causal<T: Real>(cascade: &Cascade, rows: &[&[T]], output: &mut [T]) {
    let (middle, end) = (rows[0].len() / 2, rows[0].len());
    let filter = |mut history: Vec<Delays>, part: Range<usize>, inputs: &[&[T]], outputs: &mut [&mut [T]]| {
        let inputs: Vec<_> = inputs.iter().map(|row| &row[part.clone()]).collect();
        let mut outputs: Vec<_> = outputs.iter_mut().map(|row| &mut row[part.clone()]).collect();
        cascade.forward(&mut history, &inputs, &mut outputs);
        history
    };
    in_fours(
        rows,
        output,
        |inputs, outputs| filter(cascade.at_rest(), 0..middle, inputs, outputs),
        |history, inputs, outputs| drop(filter(history, middle..end, inputs, outputs)),
    );
}

/// How many samples `zero_phase` adds at each end.
fn padding(cascade: &Cascade) -> usize {
    3 * (cascade.order() + 1)
}

pub fn check_zero_phase(cascade: &Cascade, samples: usize) -> Result<()> {
    let padding = padding(cascade);
    require!(samples > padding, "this filter needs more than {padding} samples, but x has {samples}");
    cascade.check_settles()
}

/// Each row is continued at both ends by its mirror image about its end point, as in `scipy.signal`.
pub fn zero_phase<T: Real>(cascade: &Cascade, rows: &[&[T]], output: &mut [T]) {
    let (padding, last) = (padding(cascade), rows[0].len() - 1);
    let forward = |inputs: &[&[T]], outputs: &mut [&mut [T]]| {
        let mirrored = |end: usize, from: usize| -> Vec<f64> {
            let image = |row: &[T], k: usize| 2.0 * row[end].wide() - row[from - k].wide();
            inputs.iter().flat_map(|row| (0..padding).map(move |k| image(row, k))).collect()
        };
        let column = |values: &[f64], index: usize| -> Frame {
            std::array::from_fn(|lane| values.get(lane * padding + index).copied().unwrap_or_default())
        };
        let (head, tail) = (mirrored(0, padding), mirrored(last, last - 1));
        let (mut history, mut filtered) = (cascade.at_rest(), vec![0.0; head.len()]);

        cascade.settle(column(&head, 0), &mut history);
        let mut edges: Vec<_> = filtered.chunks_mut(padding).collect();
        cascade.forward(&mut history, &head.chunks(padding).collect::<Vec<_>>(), &mut edges);
        cascade.forward(&mut history, inputs, outputs);
        cascade.forward(&mut history, &tail.chunks(padding).collect::<Vec<_>>(), &mut edges);

        cascade.settle(column(&filtered, padding - 1), &mut history);
        cascade.backward(&mut history, &mut filtered.chunks_mut(padding).collect::<Vec<_>>());
        history
    };
    in_fours(rows, output, forward, |mut history, _, outputs| cascade.backward(&mut history, outputs));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::with_each;

    const SMOOTHER: &[f64] = &[0.5, 0.0, 0.0, 1.0, -0.5, 0.0];

    #[test]
    fn each_row_decays_from_its_own_impulse() {
        let rows: Vec<Vec<f32>> = (0..6).map(|row| (0..11).map(|k| f32::from(k == row)).collect()).collect();
        with_each(|| {
            let mut output = [9.0; 66];
            causal(
                &Cascade::new(&[SMOOTHER]).unwrap(),
                &rows.iter().map(|row| &row[..]).collect::<Vec<_>>(),
                &mut output,
            );
            for (index, &value) in (0..).zip(&output) {
                let age = index % 11 - index / 11;
                assert_eq!(value.to_bits(), if age < 0 { 0.0 } else { 0.5_f32.powi(age + 1) }.to_bits());
            }
        });
    }

    #[test]
    fn forward_and_back_leaves_a_peak_in_its_place() {
        let row: Vec<f64> = (0..301).map(|k| 5.0 + f64::from(k == 150)).collect();
        with_each(|| {
            let mut output = [0.0; 301];
            zero_phase(&Cascade::new(&[SMOOTHER; 4]).unwrap(), &[&row], &mut output);
            assert!(output[150] > output[149] && (output[0] - 5.0).abs() < 1e-12);
            assert!(output.iter().zip(output.iter().rev()).all(|(a, b)| (a - b).abs() < 1e-12));
        });
    }
}
