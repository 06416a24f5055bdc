//! The error that a kernel returns for bad input.

/// What is wrong with an argument, in words fit for the user.
#[derive(Debug, PartialEq)]
pub struct Invalid(pub String);

pub type Result<T> = std::result::Result<T, Invalid>;

/// Returns `Invalid`, with a formatted message, unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Invalid(format!($($message)+)).into());
        }
    };
}
pub(crate) use require;

/// Bounds what a stream allocates per channel before it has seen any data.
pub fn check_channels(channels: usize) -> Result<()> {
    const MAX_CHANNELS: usize = 1 << 16;
    require!(
        (1..=MAX_CHANNELS).contains(&channels),
        "channels must be from 1 to {MAX_CHANNELS}, not {channels}"
    );
    Ok(())
}
