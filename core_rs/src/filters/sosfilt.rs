//! IIR filtering of whole signals: from rest, or forward and back.

use std::iter::once;
use std::ops::Range;
use std::sync::Mutex;

use super::sos::Cascade;
use super::sos_kernel::{Delays, Frame, ROWS};
use crate::cpu::threads::for_each_parallel;
use crate::error::{Result, require};
use crate::numerics::real::Real;

/// Filters four rows at a time, in two stages of equal length.
///
/// The first group's two stages are separate tasks, first and last in the queue. Two threads can then
/// share an odd number of groups evenly.
fn for_each_group<T: Real, State: Send>(
    rows: &[&[T]],
    output: &mut [T],
    begin: impl Fn(&[&[T]], &mut [&mut [T]]) -> State + Sync,
    finish: impl Fn(State, &[&[T]], &mut [&mut [T]]) + Sync,
) {
    let samples = output.len();
    let mut outputs: Vec<_> = output.chunks_exact_mut(rows[0].len()).collect();
    let mut groups = rows.chunks(ROWS).zip(outputs.chunks_mut(ROWS));
    let Some((first_inputs, first_outputs)) = groups.next() else { return };
    let progress = Mutex::new((None, first_outputs));
    let tasks = once(None).chain(groups.map(Some)).chain(once(None));
    for_each_parallel(
        samples,
        tasks,
        || (),
        |(), task| {
            if let Some((inputs, outputs)) = task {
                finish(begin(inputs, outputs), inputs, outputs);
            } else if let Ok((state, outputs)) = progress.lock().as_deref_mut() {
                match state.take() {
                    None => *state = Some(begin(first_inputs, outputs)),
                    Some(state) => finish(state, first_inputs, outputs),
                }
            }
        },
    );
}

pub fn causal<T: Real>(cascade: &Cascade, rows: &[&[T]], output: &mut [T]) {
    let (middle, end) = (rows[0].len() / 2, rows[0].len());
    let filter = |mut delays: Vec<Delays>, part: Range<usize>, inputs: &[&[T]], outputs: &mut [&mut [T]]| {
        let inputs: Vec<_> = inputs.iter().map(|row| &row[part.clone()]).collect();
        let mut outputs: Vec<_> = outputs.iter_mut().map(|row| &mut row[part.clone()]).collect();
        cascade.forward(&mut delays, &inputs, &mut outputs);
        delays
    };
    for_each_group(
        rows,
        output,
        |inputs, outputs| filter(cascade.zero_state(), 0..middle, inputs, outputs),
        |delays, inputs, outputs| drop(filter(delays, middle..end, inputs, outputs)),
    );
}

/// How many samples `zero_phase` adds at each end.
fn padding(cascade: &Cascade) -> usize {
    3 * (cascade.order() + 1)
}

pub fn check_zero_phase(cascade: &Cascade, samples: usize) -> Result<()> {
    let padding = padding(cascade);
    require!(samples > padding, "this filter needs more than {padding} samples, but x has {samples}");
    cascade.check_steady_state()
}

/// Pads each row at both ends by odd reflection, as `scipy.signal.sosfiltfilt` does.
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
        let (mut delays, mut filtered) = (cascade.zero_state(), vec![0.0; head.len()]);

        cascade.set_steady_state(column(&head, 0), &mut delays);
        let mut edges: Vec<_> = filtered.chunks_mut(padding).collect();
        cascade.forward(&mut delays, &head.chunks(padding).collect::<Vec<_>>(), &mut edges);
        cascade.forward(&mut delays, inputs, outputs);
        cascade.forward(&mut delays, &tail.chunks(padding).collect::<Vec<_>>(), &mut edges);

        cascade.set_steady_state(column(&filtered, padding - 1), &mut delays);
        cascade.backward(&mut delays, &mut filtered.chunks_mut(padding).collect::<Vec<_>>());
        delays
    };
    for_each_group(rows, output, forward, |mut delays, _, outputs| cascade.backward(&mut delays, outputs));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    const SMOOTHER: &[f64] = &[0.5, 0.0, 0.0, 1.0, -0.5, 0.0];

    #[test]
    fn each_row_decays_from_its_own_impulse() {
        let rows: Vec<Vec<f32>> = (0..6).map(|row| (0..11).map(|k| f32::from(k == row)).collect()).collect();
        with_each_instruction_set(|| {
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
        with_each_instruction_set(|| {
            let mut output = [0.0; 301];
            zero_phase(&Cascade::new(&[SMOOTHER; 4]).unwrap(), &[&row], &mut output);
            assert!(output[150] > output[149] && (output[0] - 5.0).abs() < 1e-12);
            assert!(output.iter().zip(output.iter().rev()).all(|(a, b)| (a - b).abs() < 1e-12));
        });
    }
}
