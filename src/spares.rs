//! Working space that is kept from one use to the next, since fresh memory is slow to touch.

use std::sync::{Mutex, Once, PoisonError};

use rayon::prelude::*;

/// Lets the allocator keep freed blocks of up to some megabytes, and not hand them back each time.
///
/// glibc raises its thresholds for that to the largest block that it has yet unmapped (mallopt(3)).
/// No page of this one is touched, and to other allocators it means nothing.
pub(crate) fn keep_freed_blocks() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let mut block = Vec::<u8>::new();
        std::hint::black_box((block.try_reserve_exact(16 << 20).is_ok(), &block));
    });
}

/// As many values as have been in use at one time.
#[derive(Default)]
pub(crate) struct Spares<T>(Mutex<Vec<T>>);

impl<T: Default> Spares<T> {
    /// Lends a value as its last user left it. No lock is held during the work.
    pub(crate) fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut value = self.take();
        let result = work(&mut value);
        self.put_back(value);
        result
    }

    pub(crate) fn take(&self) -> T {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).pop().unwrap_or_default()
    }

    pub(crate) fn put_back(&self, value: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(value);
    }
}

/// The first `len` values of a buffer, which is replaced by zeros if it is too short. Unlike
/// `resize`, that leaves the first touch to the threads that fill it.
pub(crate) fn at_least(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    if buffer.len() < len {
        *buffer = vec![0.0; len];
    }
    &mut buffer[..len]
}

/// So many cheap values. If they are very many, the threads share the first touch of their memory.
pub(crate) fn filled<T: Send>(len: usize, value: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    (0..len).into_par_iter().with_min_len(1 << 14).map(value).collect()
}

/// Makes a buffer this long and writes to it, so that its pages are there when it is first used.
pub(crate) fn claim(buffer: &mut Vec<f64>, len: usize) {
    if buffer.len() < len {
        buffer.resize(len, 0.0);
    }
}

/// Working space that starts on a cache line, so that no whole vector of it straddles two.
#[derive(Default)]
pub(crate) struct Aligned(Vec<f64>);

impl Aligned {
    const SLACK: usize = 7;

    fn start(&self) -> usize {
        self.0.as_ptr().align_offset(64).min(Self::SLACK).min(self.0.len())
    }

    /// As [`at_least`].
    pub(crate) fn at_least(&mut self, len: usize) -> &mut [f64] {
        at_least(&mut self.0, len + Self::SLACK);
        let start = self.start();
        &mut self.0[start..][..len]
    }

    /// As [`claim`].
    pub(crate) fn claim(&mut self, len: usize) {
        claim(&mut self.0, len + Self::SLACK);
    }

    /// What was written, and perhaps more.
    pub(crate) fn values(&self) -> &[f64] {
        &self.0[self.start()..]
    }
}
