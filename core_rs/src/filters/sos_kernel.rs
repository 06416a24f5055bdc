//! The inner loop of IIR filters, in double precision. Time is serial, so SIMD lanes hold four rows.

use fearless_simd::{f64x4, prelude::*};

use crate::cpu::prefetch::prefetch;
use crate::cpu::simd::dispatch;
use crate::numerics::real::Real;

pub const ROWS: usize = 4;
/// The numbers of sections whose delays stay in registers. Fewer than three would be no faster.
pub const UNROLLED: [usize; 3] = [3, 4, 6];
/// Smaller delays are set to zero, or a flat channel would decay into subnormal numbers, which are slow.
const NEGLIGIBLE: f64 = 1e-250;
/// The prefetch distance, in runs of four samples.
const PREFETCH_DISTANCE: isize = 128;

/// One value for each row.
pub type Frame = [f64; ROWS];
/// A section's state, in transposed direct form II.
pub type Delays = [Frame; 2];

/// A section's `b0 b1 b2 -a1 -a2`, each in every lane.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Weights(pub [Frame; 5]);

pub struct Kernel {
    pub sections: Vec<Weights>,
    /// The overall gain, if it was factored out so that every section has `b0 = b2 = 1`.
    pub gain: Option<f64>,
}

impl Kernel {
    /// Filters `inputs` into `outputs`. If `BACKWARD`, filters `outputs` in place from end to start.
    pub fn run<T: Real, const BACKWARD: bool>(
        &self,
        delays: &mut [Delays],
        inputs: [&[T]; ROWS],
        outputs: [&mut [T]; ROWS],
    ) {
        let run = match (self.sections.len(), self.gain.is_some()) {
            (3, true) => Self::unrolled::<T, 3, true, BACKWARD>,
            (4, true) => Self::unrolled::<T, 4, true, BACKWARD>,
            (6, true) => Self::unrolled::<T, 6, true, BACKWARD>,
            (3, false) => Self::unrolled::<T, 3, false, BACKWARD>,
            (4, false) => Self::unrolled::<T, 4, false, BACKWARD>,
            (6, false) => Self::unrolled::<T, 6, false, BACKWARD>,
            _ => Self::looped::<T, BACKWARD>,
        };
        run(self, delays, inputs, outputs);
        for delay in delays.as_flattened_mut().as_flattened_mut() {
            *delay = if delay.abs() < NEGLIGIBLE { 0.0 } else { *delay };
        }
    }

    fn unrolled<T: Real, const N: usize, const SCALED: bool, const BACKWARD: bool>(
        &self,
        delays: &mut [Delays],
        inputs: [&[T]; ROWS],
        outputs: [&mut [T]; ROWS],
    ) {
        dispatch!(simd => {
            let mut registers = [[f64x4::splat(simd, 0.0); 2]; N];
            self.sweep::<_, T, SCALED, BACKWARD>(simd, &mut registers, delays, inputs, outputs);
        });
    }

    fn looped<T: Real, const BACKWARD: bool>(
        &self,
        delays: &mut [Delays],
        inputs: [&[T]; ROWS],
        outputs: [&mut [T]; ROWS],
    ) {
        dispatch!(simd => {
            let mut memory = vec![[f64x4::splat(simd, 0.0); 2]; delays.len()];
            self.sweep::<_, T, false, BACKWARD>(simd, &mut memory, delays, inputs, outputs);
        });
    }

    /// Loads, transposes and stores 4 x 4 samples at a time, which hides behind the recursion's latency.
    #[inline(always)]
    fn sweep<S: Simd, T: Real, const SCALED: bool, const BACKWARD: bool>(
        &self,
        simd: S,
        delays: &mut [[f64x4<S>; 2]],
        saved: &mut [Delays],
        inputs: [&[T]; ROWS],
        mut outputs: [&mut [T]; ROWS],
    ) {
        let (sections, saved) = (&self.sections[..delays.len()], &mut saved[..delays.len()]);
        for (delays, &[first, second]) in delays.iter_mut().zip(&*saved) {
            *delays = [first.simd_into(simd), second.simd_into(simd)];
        }
        let (gain, length) = (self.gain.unwrap_or(1.0), outputs[0].len());
        let (runs, skipped) = (length / 4, if BACKWARD { length % 4 } else { 0 });
        {
            let [a, b, c, d] = &mut outputs;
            let outputs = [
                fours_mut(a, skipped, runs),
                fours_mut(b, skipped, runs),
                fours_mut(c, skipped, runs),
                fours_mut(d, skipped, runs),
            ];
            let count = if BACKWARD { 0 } else { runs };
            let inputs = [
                fours(inputs[0], count),
                fours(inputs[1], count),
                fours(inputs[2], count),
                fours(inputs[3], count),
            ];
            for index in 0..runs {
                let at = if BACKWARD { runs - 1 - index } else { index };
                let mut square = [T::Four::splat(simd, T::zero()); ROWS];
                for row in 0..ROWS {
                    let source = if BACKWARD { &*outputs[row] } else { inputs[row] };
                    square[row] = source[at].simd_into(simd);
                    prefetch(
                        source,
                        at as isize + if BACKWARD { -PREFETCH_DISTANCE } else { PREFETCH_DISTANCE },
                    );
                }
                let mut frames = transpose(square);
                for time in 0..4 {
                    let frame = &mut frames[if BACKWARD { 3 - time } else { time }];
                    *frame = T::narrow(step::<S, SCALED>(sections, delays, T::widen(*frame) * gain));
                }
                let square = transpose(frames);
                for row in 0..ROWS {
                    outputs[row][at] = *square[row];
                }
            }
        }
        for index in 4 * runs..length {
            let at = if BACKWARD { length - 1 - index } else { index };
            let x =
                f64x4::from_fn(simd, |row| if BACKWARD { outputs[row][at] } else { inputs[row][at] }.wide());
            for (output, value) in outputs.iter_mut().zip(*step::<S, SCALED>(sections, delays, x * gain)) {
                output[at] = T::of(value);
            }
        }
        for (saved, [first, second]) in saved.iter_mut().zip(delays) {
            *saved = [**first, **second];
        }
    }
}

#[inline(always)]
fn step<S: Simd, const SCALED: bool>(
    sections: &[Weights],
    delays: &mut [[f64x4<S>; 2]],
    mut x: f64x4<S>,
) -> f64x4<S> {
    for (&Weights([b0, b1, b2, a1, a2]), [first, second]) in sections.iter().zip(delays) {
        let y = if SCALED { x + *first } else { x.mul_add(b0, *first) };
        *first = y.mul_add(a1, x.mul_add(b1, *second));
        *second = y.mul_add(a2, if SCALED { x } else { x * f64x4::simd_from(x.simd, b2) });
        x = y;
    }
    x
}

#[inline(always)]
fn fours<T>(row: &[T], count: usize) -> &[[T; 4]] {
    &row.as_chunks().0[..count]
}

#[inline(always)]
fn fours_mut<T>(row: &mut [T], skipped: usize, count: usize) -> &mut [[T; 4]] {
    &mut row[skipped..].as_chunks_mut().0[..count]
}

#[inline(always)]
fn transpose<S: Simd, V: SimdBase<S>>([a, b, c, d]: [V; 4]) -> [V; 4] {
    let (ac, bd) = (a.interleave(c), b.interleave(d));
    let (early, late) = (ac.0.interleave(bd.0), ac.1.interleave(bd.1));
    [early.0, early.1, late.0, late.1]
}
