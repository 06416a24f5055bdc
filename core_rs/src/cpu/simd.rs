//! Run-time choice of instruction set.
//!
//! Code is compiled for an instruction set only if it is inlined into `dispatch!`, so whatever a
//! kernel calls in its hot loop is `#[inline(always)]`.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fearless_simd::Level;

use crate::error::{Invalid, Result};

/// What this processor can run, the best first.
static AVAILABLE: LazyLock<Vec<(&str, Level)>> = LazyLock::new(detect);
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

#[cfg(target_arch = "x86_64")]
fn detect() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    let levels = [
        ("avx512", best.as_avx512().map(Level::Avx512)),
        ("avx2", best.as_avx2().map(Level::Avx2)),
        ("sse4.2", best.as_sse4_2().map(Level::Sse4_2)),
        ("sse2", best.as_sse2().map(Level::Sse2)),
    ];
    levels.into_iter().filter_map(|(name, level)| Some((name, level?))).collect()
}

#[cfg(not(target_arch = "x86_64"))]
fn detect() -> Vec<(&'static str, Level)> {
    vec![(if cfg!(target_arch = "aarch64") { "neon" } else { "portable" }, Level::new())]
}

pub fn available() -> Vec<&'static str> {
    AVAILABLE.iter().map(|&(name, _)| name).collect()
}

/// The name of the instruction set in use, and its `fearless_simd` level.
pub fn chosen() -> (&'static str, Level) {
    AVAILABLE[CHOSEN.load(Relaxed)]
}

pub fn choose(name: &str) -> Result<()> {
    let names = available();
    let index = names.iter().position(|&known| known == name);
    let error = || Invalid(format!("this processor runs {}, not {name:?}", names.join(", ")));
    CHOSEN.store(index.ok_or_else(error)?, Relaxed);
    Ok(())
}

/// Compiles `$body` once for each instruction set, and runs the one in use.
macro_rules! dispatch {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!($crate::cpu::simd::chosen().1, $simd => $body)
    };
}
pub(crate) use dispatch;

/// Runs a test under each instruction set that this processor has.
#[cfg(test)]
pub fn with_each_instruction_set(test: impl Fn()) {
    static LOCK: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _guard = LOCK.lock();
    for name in available().into_iter().rev() {
        choose(name).unwrap();
        test();
    }
}
