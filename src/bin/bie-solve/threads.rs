//! The pool of threads, started so that a run of a few milliseconds gains by it.

use std::time::{Duration, Instant};

use bie_solve::{Error, Result};

use crate::heap;

/// A worker that has found no task for this long goes to sleep between tasks from then on.
const PATIENCE: Duration = Duration::from_millis(100);
/// Only so many workers wait awake, since a small run has no work for more.
const EAGER: usize = 4;

/// This thread joins the pool, so that handing work to the pool costs no wake-up.
pub fn start(count: Option<u16>) -> Result<()> {
    heap::ask_for_huge_pages();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(count.unwrap_or(0).into())
        .use_current_thread()
        .start_handler(|index| {
            if index < EAGER.min(std::thread::available_parallelism().map_or(1, usize::from)) {
                heap::ask_for_huge_pages();
                wait_awake();
            }
        });
    pool.build_global().map_err(|error| Error::Io {
        context: "cannot start the threads".into(),
        source: std::io::Error::other(error),
    })
}

/// Takes tasks without sleeping between them. To wake a thread takes longer than most tasks of a small
/// run do, and it is then apt to be put on the processor of the thread that woke it.
fn wait_awake() {
    let mut last = Instant::now();
    while last.elapsed() < PATIENCE {
        match rayon::yield_now() {
            Some(rayon::Yield::Executed) => last = Instant::now(),
            _ => std::thread::yield_now(),
        }
    }
}
