//! Compares each channel's descriptors with their recent trend and their long-term background.

use crate::cpu::simd::dispatch;

/// Blocks of output columns: the row, its trend, the trend minus the background, and the mean absolute
/// deviation from the trend (`unrest` in feature names).
pub const VIEWS: usize = 4;
/// Rows since the last break, rows for which learning is suspended, rows in the background, and the
/// latest excess over the background. `ictal.dsp` writes the first two.
const COUNTERS: usize = 4;
/// The first columns are log amplitudes. A row is not learnt while they are well above the background.
const SIZES: usize = 2;

/// Spans are in rows.
#[derive(Clone, Copy)]
pub struct Memory {
    pub trend: f32,
    pub delay: usize,
    pub background: f32,
    /// The time constant at which the background still adapts to rejected rows.
    pub patience: f32,
    /// How many rows must be learnt before the background is fully trusted.
    pub acquaintance: f32,
    /// The log rise in size at which learning starts to slow. It stops at twice this.
    pub tolerance: f32,
}

/// Moves `mean` towards `target` by the share `weight`.
#[inline(always)]
fn update_mean(mean: &mut [f32], target: &[f32], weight: f32) {
    for (mean, target) in mean.iter_mut().zip(target) {
        *mean += weight * (target - *mean);
    }
}

impl Memory {
    /// How many numbers one channel remembers. All zeros is a channel that has seen nothing.
    pub fn state_size(&self, columns: usize) -> usize {
        COUNTERS + (3 + self.delay) * columns
    }

    /// `rows` is (windows, channels, columns), NaN where unusable, and `states` has one row a channel.
    /// `output` gets `VIEWS` blocks of columns, and then how far the background is trusted.
    pub fn follow(&self, rows: &[&[f32]], states: &mut [f32], output: &mut [f32]) {
        let Some(columns) = rows.first().map(|row| row.len()) else { return };
        let size = self.state_size(columns);
        let channels = states.len() / size;
        let outputs = output.chunks_exact_mut(VIEWS * columns + 1);
        dispatch!(_ => for (index, (row, output)) in rows.iter().zip(outputs).enumerate() {
            let state = &mut states[index % channels * size..][..size];
            if row[0].is_nan() {
                // An unusable row restarts the trend, but keeps the background.
                state[0] = 0.0;
                output.fill(f32::NAN);
            } else {
                self.step(row, state, output);
            }
            state[1] = (state[1] - 1.0).max(0.0);
        });
    }

    #[inline(always)]
    fn step(&self, row: &[f32], state: &mut [f32], output: &mut [f32]) {
        let columns = row.len();
        let ([run, suspended, learnt, excess], rest) =
            state.split_first_chunk_mut::<COUNTERS>().expect("the state was sized by state_size");
        let (trend, rest) = rest.split_at_mut(columns);
        let (deviation, rest) = rest.split_at_mut(columns);
        let (background, delayed) = rest.split_at_mut(columns);

        let seen = *run as usize;
        let weight = 1.0 / (*run + 1.0).min(self.trend);
        update_mean(trend, row, weight);
        for ((deviation, value), trend) in deviation.iter_mut().zip(row).zip(&*trend) {
            *deviation += weight * ((value - trend).abs() - *deviation);
        }
        let mut rise = 0.0_f32;
        if *learnt > 0.0 {
            for column in 0..SIZES.min(columns) {
                rise = rise.max(trend[column] - background[column]);
            }
        }
        // The excess decays slowly, so that a pause in a discharge is not learnt either.
        *excess = rise.max(*excess * (1.0 - 4.0 / self.background));

        // Rows are learnt after a delay, so that a seizure's first seconds are excluded too.
        let oldest = &mut delayed[seen % self.delay * columns..][..columns];
        if seen >= self.delay && *suspended == 0.0 {
            let acceptance = (2.0 - *excess / self.tolerance).clamp(0.0, 1.0);
            *learnt = (*learnt + acceptance).min(self.background);
            update_mean(background, oldest, (acceptance / learnt.max(1.0)).max(1.0 / self.patience));
        }
        oldest.copy_from_slice(row);
        // Wrap the counter by a multiple of the delay, long before f32 would lose whole numbers.
        *run = if seen + 1 == 1024 * self.delay { (512 * self.delay) as f32 } else { *run + 1.0 };

        let trust = (*learnt / self.acquaintance).min(1.0);
        output[..columns].copy_from_slice(row);
        output[columns..2 * columns].copy_from_slice(trend);
        for ((contrast, trend), background) in output[2 * columns..].iter_mut().zip(&*trend).zip(&*background)
        {
            *contrast = trust * (trend - background);
        }
        output[3 * columns..4 * columns].copy_from_slice(deviation);
        output[VIEWS * columns] = trust;
    }
}
