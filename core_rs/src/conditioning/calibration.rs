//! Recognises a calibration wave of any shape: the leads repeat themselves, or each other, exactly.
//!
//! The most rhythmic seizure still differs from cycle to cycle by far more than an amplifier's noise.

use super::lanes::{LANES, mean, sum_pairs};
use super::mains::changes_as_fast;

/// Over a second, so that it always holds an edge of a square wave of 0.5 Hz.
const COMPARED_SECONDS: f32 = 1.2;
const SHORTEST_LAG_SECONDS: f32 = 0.25;
const LONGEST_LAG_SECONDS: f32 = 2.05;
/// The slowest usual wave, of 0.25 Hz, is found by its half period, after which it is upside down.
const SHORTEST_HALF_PERIOD_SECONDS: f32 = 1.95;
/// Sizes are mean absolute deviations, in microvolts.
const FLAT_SIZE: f32 = 1.0;
const SMALLEST_WAVE: f32 = 5.0;
/// Two stretches are the same if their mean difference is below both of these.
const NOISE: f32 = 3.0;
const NOISE_SHARE: f32 = 0.06;
/// An edge may fall a sample earlier or later, so one sample's difference counts for this much at most.
const LARGEST_DIFFERENCE: f32 = 40.0;
/// A wave's root mean square is near its size. That of a lone spike on a flat background is far larger.
const MOST_PEAKED: f32 = 2.0;

pub struct CalibrationTest {
    rate: f32,
    compared: usize,
    /// Whether the montage subtracts leads, so that nothing is left of a signal that they share.
    subtracted: bool,
}

/// A lead's samples, with the mean and the size of the last ones.
struct Lead<'a> {
    index: usize,
    samples: &'a [f32],
    recent: &'a [f32],
    centre: f32,
    size: f32,
}

impl Lead<'_> {
    /// Whether the recent samples are those of `other`, times `sign`, plus `offset`.
    #[inline(always)]
    fn equals(&self, other: &[f32], sign: f32, offset: f32) -> bool {
        let tolerance = NOISE.min(NOISE_SHARE * self.size);
        let (mut total, mut so_far) = (0.0, 2.0 * LARGEST_DIFFERENCE);
        for (own, other) in self.recent.as_chunks::<LANES>().0.iter().zip(other.as_chunks::<LANES>().0) {
            total += sum_pairs(own, other, |a, b| {
                let difference = (a - sign * b - offset).abs();
                if difference < LARGEST_DIFFERENCE { difference } else { LARGEST_DIFFERENCE }
            });
            // Nearly every comparison ends here at once, which keeps the search for a lag cheap.
            so_far += 1.5 * tolerance * LANES as f32;
            if total > so_far {
                return false;
            }
        }
        total <= tolerance * self.recent.len() as f32
    }

    #[inline(always)]
    fn earlier(&self, lag: usize) -> &[f32] {
        &self.samples[self.samples.len() - self.recent.len() - lag..][..self.recent.len()]
    }

    #[inline(always)]
    fn repeats_after(&self, lag: usize) -> bool {
        self.equals(self.earlier(lag), 1.0, 0.0)
    }

    #[inline(always)]
    fn inverts_after(&self, lag: usize) -> bool {
        self.equals(self.earlier(lag), -1.0, self.centre + mean(self.earlier(lag), |x| x))
    }
}

impl CalibrationTest {
    pub fn new(rate: f32, subtracted: bool) -> Self {
        Self { rate, compared: ((COMPARED_SECONDS * rate) as usize).next_multiple_of(LANES), subtracted }
    }

    /// How many samples of each lead the test reads.
    pub fn reach(&self) -> usize {
        self.compared + (LONGEST_LAG_SECONDS * self.rate) as usize
    }

    /// The leads that carry a calibration wave. There are none unless nearly all that are not flat do.
    #[inline(always)]
    pub fn find(&self, rows: &[Vec<f32>]) -> Vec<usize> {
        let Some(available) = rows[0].len().min(self.reach()).checked_sub(self.compared) else {
            return Vec::new();
        };
        let Some(first) = self.next_lead(rows, 0) else {
            return Vec::new();
        };
        let power = mean(first.recent, |x| (x - first.centre) * (x - first.centre));
        let is_wave = first.size >= SMALLEST_WAVE && power <= (MOST_PEAKED * first.size).powi(2);
        // Hum repeats itself too, and may have EEG under it.
        if !is_wave || changes_as_fast(first.samples, self.rate, self.compared, 2.2) {
            return Vec::new();
        }
        // A lag that is a little off suits only some leads, so the best one counts.
        let mut found = Vec::new();
        for lag in (SHORTEST_LAG_SECONDS * self.rate) as usize..=available {
            let leads = if first.repeats_after(lag) {
                self.nearly_all(rows, |lead| lead.repeats_after(lag))
            } else if lag as f32 >= SHORTEST_HALF_PERIOD_SECONDS * self.rate && first.inverts_after(lag) {
                self.nearly_all(rows, |lead| lead.inverts_after(lag))
            } else {
                continue;
            };
            if leads.len() == rows.len() {
                return leads;
            }
            found = std::cmp::max_by_key(found, leads, Vec::len);
        }
        let is_shared = |lead: &Lead| lead.equals(first.recent, 1.0, lead.centre - first.centre);
        if self.subtracted && self.next_lead(rows, first.index + 1).is_some_and(|lead| is_shared(&lead)) {
            let leads = self.nearly_all(rows, is_shared);
            // A flat lead may be the reference, against which the shared signal is real.
            if leads.len() == rows.len() {
                return leads;
            }
        }
        found
    }

    /// The first lead from `start` on that is not flat.
    #[inline(always)]
    fn next_lead<'a>(&self, rows: &'a [Vec<f32>], start: usize) -> Option<Lead<'a>> {
        for (index, samples) in rows.iter().enumerate().skip(start) {
            let recent = &samples[samples.len() - self.compared..];
            let centre = mean(recent, |x| x);
            let size = mean(recent, |x| (x - centre).abs());
            if size >= FLAT_SIZE {
                return Some(Lead { index, samples, recent, centre, size });
            }
        }
        None
    }

    /// The leads that pass, or none if they are under three quarters of those that are not flat.
    fn nearly_all(&self, rows: &[Vec<f32>], test: impl Fn(&Lead) -> bool) -> Vec<usize> {
        let leads =
            std::iter::successors(self.next_lead(rows, 0), |lead| self.next_lead(rows, lead.index + 1));
        let (passed, failed): (Vec<_>, Vec<_>) = leads.partition(test);
        passed.iter().filter(|_| passed.len() >= 3 * failed.len()).map(|lead| lead.index).collect()
    }
}
