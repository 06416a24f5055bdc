//! Complex Morlet wavelets, and their coefficients in blocks of a signal.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex, Complex64};

use crate::cpu::aligned::Aligned;
use crate::cpu::simd::dispatch;
use crate::error::{Result, require};
use crate::numerics::fft::{Transform, padded};
use crate::numerics::real::Real;

/// A wavelet is cut off at this many standard deviations of its envelope, as in MNE.
const DEVIATIONS: f64 = 5.0;
const LONGEST_REACH: f64 = 4e6;

#[derive(Clone, Copy)]
pub struct Wavelet {
    /// In radians per sample.
    frequency: f64,
    /// The standard deviation of the envelope, in samples.
    deviation: f64,
    /// How many taps lie on each side of the centre.
    pub reach: usize,
}

impl Wavelet {
    pub fn new(rate: f64, frequency: f64, cycles: f64) -> Result<Self> {
        require!(rate > 0.0 && rate.is_finite(), "rate must be a positive number, not {rate}");
        let highest = rate / 2.0;
        require!(
            frequency > 0.0 && frequency <= highest,
            "frequencies must be above 0 and at most {highest} Hz (half the rate), not {frequency}"
        );
        let seconds = cycles / (TAU * frequency);
        let reach = (DEVIATIONS * seconds / (1.0 / rate)).ceil() - 1.0;
        require!(
            (1.0..=LONGEST_REACH).contains(&reach),
            "{cycles} cycles at {frequency} Hz must give a wavelet of 3 to {} samples",
            2.0 * LONGEST_REACH
        );
        Ok(Self { frequency: TAU * frequency / rate, deviation: seconds * rate, reach: reach as usize })
    }

    /// The standard deviation of the spectrum, in cycles per sample.
    pub fn bandwidth(self) -> f64 {
        1.0 / (TAU * self.deviation)
    }

    /// The taps within `reach` of the centre. The whole wavelet has a mean of zero and an energy of two.
    fn taps(self, reach: usize) -> impl Iterator<Item = Complex64> {
        let offset = (-0.5 * (self.frequency * self.deviation).powi(2)).exp();
        let tap = |time: f64| {
            (Complex::cis(self.frequency * time) - offset) * (-0.5 * (time / self.deviation).powi(2)).exp()
        };
        let half: Vec<_> = (0..=self.reach).map(|time| tap(time as f64)).collect();
        let norm = (half.iter().map(Complex::norm_sqr).sum::<f64>() - 0.5 * half[0].norm_sqr()).sqrt();
        (0..=2 * reach).map(move |k| if k < reach { half[reach - k].conj() } else { half[k - reach] } / norm)
    }
}

struct Filter<T> {
    /// Stored as all real parts, then all imaginary parts, so that multiplying needs no shuffles.
    response: Aligned<T>,
    /// Its inverse gives the coefficients.
    transform: Arc<Transform<T>>,
}

/// Wavelets that work on blocks of one size, and so share each block's spectrum.
pub struct Bank<T> {
    transform: Arc<Transform<T>>,
    reach: usize,
    filters: Vec<Filter<T>>,
}

/// One thread's buffers for a `Bank`.
pub struct Workspace<T> {
    samples: Vec<T>,
    block: Aligned<Complex<T>>,
    spare: Aligned<Complex<T>>,
    scratch: Aligned<Complex<T>>,
}

impl<T: Real> Workspace<T> {
    pub fn new<'a>(banks: impl Iterator<Item = &'a Bank<T>> + Clone) -> Self {
        let size = banks.clone().map(Bank::size).max().unwrap_or(0);
        let transforms = banks
            .flat_map(|bank| bank.filters.iter().map(|filter| &filter.transform).chain([&bank.transform]));
        let scratch = Aligned::zeros(transforms.map(|transform| transform.scratch_size()).max().unwrap_or(0));
        Self {
            samples: vec![T::zero(); size],
            block: Aligned::zeros(size),
            spare: Aligned::zeros(size),
            scratch,
        }
    }
}

impl<T: Real> Bank<T> {
    /// Each wavelet is cut to `reach`, and comes with its output stride, which must divide `size`.
    pub fn new(wavelets: impl Iterator<Item = (Wavelet, usize)>, size: usize, reach: usize) -> Self {
        let transform = Transform::cached(size);
        let filter = |(wavelet, stride): (Wavelet, usize)| {
            let own_reach = wavelet.reach.min(reach);
            let mut response = Aligned::zeros(2 * size);
            split(&transform.response(wavelet.taps(own_reach), reach + own_reach), &mut response);
            Filter { response, transform: Transform::cached(size / stride) }
        };
        Self { filters: wavelets.map(filter).collect(), transform, reach }
    }

    pub fn size(&self) -> usize {
        self.transform.size()
    }

    pub fn wavelets(&self) -> usize {
        self.filters.len()
    }

    /// Transforms the block of `row` whose first coefficient lies at sample `first`, into `2 * size` values.
    pub fn transform(&self, row: &[T], first: isize, spectrum: &mut [T], workspace: &mut Workspace<T>) {
        let samples = padded(row, first - self.reach as isize, &mut workspace.samples[..self.size()]);
        let block = &mut workspace.block[..self.size()];
        dispatch!(_ => for (value, &sample) in block.iter_mut().zip(samples) {
            *value = sample.into();
        });
        let bins = &mut workspace.spare[..self.size()];
        self.transform.forward.process_outofplace_with_scratch(block, bins, &mut workspace.scratch);
        split(bins, spectrum);
    }

    /// Writes a wavelet's coefficients to the start of `output`. The last `2 * reach` samples are invalid.
    pub fn coefficients(
        &self,
        wavelet: usize,
        spectrum: &[T],
        output: &mut [Complex<T>],
        workspace: &mut Workspace<T>,
    ) {
        let Filter { response, transform } = &self.filters[wavelet];
        let size = transform.size();
        let (sums, folded) =
            (bytemuck::cast_slice_mut(&mut workspace.spare[..size]), &mut workspace.block[..size]);
        dispatch!(_ => multiply_and_fold(spectrum, response, sums, folded));
        transform.inverse.process_outofplace_with_scratch(
            folded,
            &mut output[..size],
            &mut workspace.scratch,
        );
    }
}

fn split<T: Real>(values: &[Complex<T>], parts: &mut [T]) {
    let (re, im) = parts.split_at_mut(values.len());
    dispatch!(_ => for (value, (re, im)) in values.iter().zip(re.iter_mut().zip(im)) {
        (*re, *im) = (value.re, value.im);
    });
}

/// Multiplies the spectra and aliases the product onto a shorter one, which decimates exactly in time.
#[inline(always)]
fn multiply_and_fold<T: Real>(spectrum: &[T], response: &[T], sums: &mut [T], folded: &mut [Complex<T>]) {
    let (size, whole) = (folded.len(), spectrum.len() / 2);
    sums.fill(T::zero());
    let (sum_re, sum_im) = sums.split_at_mut(size);
    let sum_im = &mut sum_im[..size];
    for start in (0..whole).step_by(size) {
        let (re, im) = (&spectrum[start..][..size], &spectrum[whole + start..][..size]);
        let (gain_re, gain_im) = (&response[start..][..size], &response[whole + start..][..size]);
        for k in 0..size {
            sum_re[k] += re[k] * gain_re[k] - im[k] * gain_im[k];
            sum_im[k] += re[k] * gain_im[k] + im[k] * gain_re[k];
        }
    }
    for (value, (&re, &im)) in folded.iter_mut().zip(sum_re.iter().zip(&*sum_im)) {
        *value = Complex::new(re, im);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wavelet_has_no_mean_and_an_energy_of_two() {
        let wavelet = Wavelet::new(256.0, 4.0, 3.0).unwrap();
        assert!(wavelet.taps(wavelet.reach).sum::<Complex64>().norm() < 1e-4);
        assert!((wavelet.taps(wavelet.reach).map(|tap| tap.norm_sqr()).sum::<f64>() - 2.0).abs() < 1e-12);
    }
}
