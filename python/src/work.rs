//! Runs the library without the interpreter lock, and answers Ctrl-C meanwhile.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bie_solve::{Error, Progress};
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// After Ctrl-C, the time that work has to stop and save its state before it is left to finish alone.
const GRACE: Duration = Duration::from_secs(2);
const STACK_BYTES: usize = 8 << 20;

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Input(_) => PyValueError::new_err(message),
        Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
        Error::Interrupted => PyKeyboardInterrupt::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

/// The threads of this process. A forked child inherits none, and so makes its own.
///
/// The interpreter lock keeps a fork from copying the mutex while it is held.
pub fn pool(_: Python) -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let (mut known, process) =
        (POOL.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
    if let Some((_, pool)) = known.filter(|&(owner, _)| owner == process) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    let pool = pool.map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    Ok(known.insert((process, Box::leak(Box::new(pool)))).1)
}

/// Whether the caller is a Python callable that the library has called.
pub fn is_in_callable() -> bool {
    rayon::current_thread_index().is_some()
}

/// A request to stop, shared with the work that it stops.
#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// The progress function that passes the request on to the library.
    pub fn watcher(&self) -> impl Fn(Progress) -> bool + Send + Sync + 'static {
        let stop = self.clone();
        move |_| !stop.is_requested()
    }

    /// Does the work on the pool.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce() -> bie_solve::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        // If each of the pool's threads waited for the pool, none would be left to work.
        if is_in_callable() {
            self.0.store(false, Ordering::Relaxed);
            return py.detach(work).map_err(exception);
        }
        let pool = pool(py)?;
        self.wait_for(py, move || pool.install(work))
    }

    /// Does the work on a new thread, since Python handles signals only on this one.
    pub fn wait_for<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce() -> bie_solve::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        self.0.store(false, Ordering::Relaxed);
        let (sender, mut receiver) = mpsc::channel();
        std::thread::Builder::new().spawn(move || drop(sender.send(work())))?;
        let mut wait = |limit| {
            // Only a unique borrow of the receiver may cross `detach`.
            let receiver = &mut receiver;
            py.detach(move || receiver.recv_timeout(limit))
        };
        loop {
            match wait(SIGNAL_INTERVAL) {
                Ok(result) => return result.map_err(exception),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the solver failed unexpectedly"));
                }
                Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| {
                    self.0.store(true, Ordering::Relaxed);
                    drop(wait(GRACE));
                })?,
            }
        }
    }
}

/// [`Stop::run`] for work that reports no progress.
pub fn run<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> bie_solve::Result<T> + Send + 'static,
) -> PyResult<T> {
    Stop::default().run(py, work)
}
