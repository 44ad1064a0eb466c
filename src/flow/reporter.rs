//! The caller's progress callback, which the grid and the boundary solvers share.

use std::sync::Arc;

use crate::{Error, Progress, Result, SolverBuilder};

#[derive(Clone)]
pub(super) struct Reporter(pub Arc<dyn Fn(Progress) -> bool + Send + Sync>);

impl Reporter {
    pub fn silent() -> Self {
        Self(Arc::new(|_| true))
    }

    pub fn report(&self, stage: &'static str, fraction: f64) -> Result<()> {
        if (self.0)(Progress { stage, fraction }) { Ok(()) } else { Err(Error::Interrupted) }
    }

    /// Has a boundary solver report here too.
    pub fn attach<'a>(&self, builder: SolverBuilder<'a>) -> SolverBuilder<'a> {
        let callback = self.0.clone();
        builder.progress(move |progress| callback(progress))
    }
}
