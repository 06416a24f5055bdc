//! Not-a-knot cubic splines through chosen samples of a signal.

use fearless_simd::prelude::*;

use crate::cpu::simd::dispatch;
use crate::numerics::real::Real;

/// Spans are evaluated in runs of this many samples, which avoids a mispredicted branch at each end.
const RUN: usize = 32;

/// A buffer that is reused from one spline to the next.
#[derive(Default)]
pub struct Spline {
    pieces: Vec<Piece>,
}

/// A span, and the equation of its first knot: `slope + factor * next slope = value`.
#[derive(Clone, Copy)]
struct Piece {
    span: Span,
    factor: f64,
    value: f64,
}

/// From one knot to the next.
#[derive(Clone, Copy)]
struct Span {
    height: f64,
    width: f64,
    per_width: f64,
    gradient: f64,
}

impl Spline {
    /// Fills `output` with the spline through `row` at `knots`: constant outside them, or zero if none.
    pub fn interpolate<T: Real>(&mut self, row: &[T], knots: &[usize], output: &mut [T]) {
        let (Some(&first), Some(&last)) = (knots.first(), knots.last()) else {
            return output.fill(T::zero());
        };
        if first < last {
            let last_slope = self.eliminate(row, knots);
            dispatch!(simd => self.evaluate(simd, last_slope, knots, output));
        }
        output[..first].fill(row[first]);
        output[last..].fill(row[last]);
    }

    /// Eliminates forward in the tridiagonal system that makes curvature continuous. Returns the last slope.
    fn eliminate<T: Real>(&mut self, row: &[T], knots: &[usize]) -> f64 {
        let span = |index: usize| {
            let (height, width) = (row[knots[index]].wide(), (knots[index + 1] - knots[index]) as i64 as f64);
            let per_width = 1.0 / width;
            Span { height, width, per_width, gradient: (row[knots[index + 1]].wide() - height) * per_width }
        };
        let (spans, first) = (knots.len() - 1, span(0));
        let ((factor, value), end) = match spans {
            1 => ((0.0, first.gradient), (0.0, first.gradient)),
            // Three knots give a parabola.
            2 => ((1.0, 2.0 * first.gradient), (1.0, 2.0 * span(1).gradient)),
            _ => (not_a_knot(first, span(1)), not_a_knot(span(spans - 1), span(spans - 2))),
        };
        let mut piece = Piece { span: first, factor, value };
        self.pieces.clear();
        self.pieces.push(piece);
        for index in 1..spans {
            let (a, b) = (piece.span, span(index));
            let scale = 1.0 / (2.0 * (a.width + b.width) - b.width * piece.factor);
            let value = 3.0 * (b.width * a.gradient + a.width * b.gradient) - b.width * piece.value;
            piece = Piece { span: b, factor: a.width * scale, value: value * scale };
            self.pieces.push(piece);
        }
        (end.1 - end.0 * piece.value) / (1.0 - end.0 * piece.factor)
    }

    /// Back-substitutes, and evaluates each span as its slopes become known. A run may start before its
    /// span; the next span overwrites those samples.
    #[inline(always)]
    fn evaluate<S: Simd, T: Real>(&self, simd: S, mut next_slope: f64, knots: &[usize], output: &mut [T]) {
        let lanes = T::Lanes::<S>::LEN;
        let ramp = T::Lanes::<S>::from_fn(simd, |lane| T::of(lane as f64));
        let mut spare = [T::zero(); RUN];
        for (Piece { span, factor, value }, ends) in self.pieces.iter().zip(knots.windows(2)).rev() {
            let slope = value - factor * next_slope;
            let bend = (slope + next_slope - 2.0 * span.gradient) * span.per_width;
            let square = (span.gradient - slope) * span.per_width - bend;
            next_slope = slope;
            let cube = T::Lanes::<S>::splat(simd, T::of(bend * span.per_width));
            let (square, slope, height) = (T::of(square), T::of(slope), T::of(span.height));
            let mut end = ends[1];
            while end > ends[0] {
                let mut time = ramp + T::of(((end - ends[0]) as i64 - RUN as i64) as f64);
                let run = output[..end].last_chunk_mut().unwrap_or(&mut spare);
                for values in run.chunks_exact_mut(lanes) {
                    cube.mul_add(time, square).mul_add(time, slope).mul_add(time, height).store_slice(values);
                    time += T::of(lanes as f64);
                }
                if end < RUN {
                    output[..end].copy_from_slice(&spare[RUN - end..]);
                }
                end = end.saturating_sub(RUN);
            }
        }
    }
}

/// The equation of an end knot, which makes its two nearest spans one cubic.
fn not_a_knot(outer: Span, inner: Span) -> (f64, f64) {
    let both = outer.width + inner.width;
    let value =
        (outer.width + 2.0 * both) * inner.width * outer.gradient + outer.width.powi(2) * inner.gradient;
    (both / inner.width, value / both / inner.width)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::simd::with_each_instruction_set;

    #[test]
    fn a_polynomial_that_its_knots_determine_is_reproduced() {
        with_each_instruction_set(|| {
            for (degree, knots) in
                [(1, &[0, 99][..]), (2, &[0, 7, 99]), (3, &[0, 7, 9, 99]), (3, &[0, 2, 50, 90, 99])]
            {
                let row: Vec<f64> = (0..100).map(|k| (f64::from(k - 30) / 50.0).powi(degree)).collect();
                let mut output = [9.0; 100];
                Spline::default().interpolate(&row, knots, &mut output);
                assert!(output.iter().zip(&row).all(|(a, b)| (a - b).abs() < 1e-10));
            }
        });
    }
}
