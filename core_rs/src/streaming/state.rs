//! A stream's saved state: its sample count, its values, and a checksum that also covers its settings.

use crate::error::{Result, require};

/// No stream gets this long, and position arithmetic cannot overflow below it.
const MAX_SAMPLES: u64 = 1 << 52;

/// FNV-1a over whole words, with a rotation so that high bits reach the low ones.
pub fn checksum(seed: u64, words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(seed ^ 0xcbf2_9ce4_8422_2325, |hash, word| {
        (hash ^ word).wrapping_mul(0x0100_0000_01b3).rotate_left(29)
    })
}

fn body_checksum(fingerprint: u64, body: &[u8]) -> [u8; 8] {
    let words = body.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word).into());
    checksum(fingerprint, words).to_le_bytes()
}

pub fn save<const N: usize>(
    fingerprint: u64,
    received: u64,
    values: impl Iterator<Item = [u8; N]>,
) -> Vec<u8> {
    let mut bytes = received.to_le_bytes().to_vec();
    values.for_each(|value| bytes.extend(value));
    bytes.extend(body_checksum(fingerprint, &bytes));
    bytes
}

/// The sample count and the `count` values that `save` wrote for the same `fingerprint` of settings.
pub fn load<const N: usize>(fingerprint: u64, bytes: &[u8], count: usize) -> Result<(u64, &[[u8; N]])> {
    let expected = 16 + count * N;
    require!(
        bytes.len() == expected,
        "the saved state has {} bytes, but this stream needs {expected}",
        bytes.len()
    );
    let (body, stored) = bytes.split_at(expected - 8);
    let received = u64::from_le_bytes(body.as_chunks().0[0]);
    require!(
        stored == body_checksum(fingerprint, body) && received < MAX_SAMPLES,
        "the saved state is damaged, or belongs to a stream with other settings"
    );
    Ok((received, body[8..].as_chunks().0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_changed_byte_or_another_design_is_refused() {
        let bytes = save(7, 3, [1.5_f32, -2.0].into_iter().map(f32::to_le_bytes));
        assert_eq!(load::<4>(7, &bytes, 2).unwrap().0, 3);
        assert!(load::<4>(8, &bytes, 2).is_err());
        for index in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[index] ^= 0x80;
            assert!(load::<4>(7, &damaged, 2).is_err());
        }
    }
}
