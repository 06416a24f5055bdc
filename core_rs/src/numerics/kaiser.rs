//! The Kaiser-windowed sinc, which interpolates between samples.

use std::f64::consts::PI;

fn bessel_i0(x: f64) -> f64 {
    (1..=24).rev().fold(1.0, |sum, k| 1.0 + sum * (x * x / f64::from(4 * k * k)))
}

/// The weight, unscaled, of a sample `time` away. It is zero from `reach` on.
pub fn windowed_sinc(time: f64, reach: f64, beta: f64) -> f64 {
    if time.abs() >= reach {
        return 0.0;
    }
    let sinc = if time == 0.0 { 1.0 } else { (PI * time).sin() / (PI * time) };
    sinc * bessel_i0(beta * (1.0 - (time / reach).powi(2)).sqrt())
}
