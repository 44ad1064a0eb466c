//! Values that are made when first needed, by parallel work.
//!
//! Unlike `OnceLock::get_or_init`, these hold no lock while the value is made: a thread that waits
//! for parallel work may take up another task that asks for the same value.

use std::convert::Infallible;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    let Ok(value) = try_cached(cell, || Ok::<T, Infallible>(make()));
    value
}

/// A failure leaves the cell empty.
pub(crate) fn try_cached<T, E>(
    cell: &OnceLock<T>,
    make: impl FnOnce() -> Result<T, E>,
) -> Result<&T, E> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    let value = make()?;
    Ok(cell.get_or_init(|| value))
}

/// A value that saves time at each use, but only many uses repay.
pub(crate) struct Earned<T> {
    asked: AtomicUsize,
    value: OnceLock<Option<T>>,
}

impl<T> Default for Earned<T> {
    fn default() -> Self {
        Self { asked: AtomicUsize::new(0), value: OnceLock::new() }
    }
}

impl<T> Earned<T> {
    /// The value, once it has been asked for so many times, if it can be made.
    pub(crate) fn after(&self, times: usize, make: impl FnOnce() -> Option<T>) -> Option<&T> {
        let is_due = self.asked.fetch_add(1, Ordering::Relaxed) >= times;
        is_due.then(|| cached(&self.value, make))?.as_ref()
    }
}
