//! Reports on long work, by which the caller can also stop it.

use std::sync::Arc;

use crate::{Error, Result};

/// How far long work has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, in a word or two for people.
    pub stage: &'static str,
    /// How much of that stage is done, from 0 to 1.
    pub fraction: f64,
}

/// The caller's progress callback, if any.
#[derive(Clone, Default)]
pub(crate) struct Monitor(Option<Arc<dyn Fn(Progress) -> bool + Send + Sync>>);

impl Monitor {
    pub fn new(callback: impl Fn(Progress) -> bool + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(callback)))
    }

    pub fn report(&self, stage: &'static str, fraction: f64) -> Result<()> {
        match &self.0 {
            Some(callback) if !callback(Progress { stage, fraction }) => Err(Error::Interrupted),
            _ => Ok(()),
        }
    }

    /// A callback that reports here, for a part of the work.
    pub fn callback(&self) -> impl Fn(Progress) -> bool + Send + Sync + use<> {
        let monitor = self.clone();
        move |Progress { stage, fraction }| monitor.report(stage, fraction).is_ok()
    }
}
