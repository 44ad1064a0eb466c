//! The choices that make a solver.

use super::Solver;
use crate::error::{check_tolerance, require};
use crate::geometry::{Domain, Mesh};
use crate::kernel::Green;
use crate::progress::Monitor;
use crate::{Progress, Result};

/// How the linear system is solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The fastest for one set of data: dense LU when small, and otherwise GMRES.
    #[default]
    Auto,
    /// GMRES on FMM products. Where close walls make it slow, a loose factorization preconditions it.
    Gmres,
    /// Factors once, in compressed form when large. The fastest for many sets of data.
    Direct,
}

impl Method {
    /// Its name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Gmres => "gmres",
            Self::Direct => "direct",
        }
    }
}

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) lambda: f64,
    pub(super) method: Method,
    pub(super) adaptive: bool,
    pub(super) monitor: Monitor,
}

/// The choices for a [`Solver`].
#[derive(Clone)]
#[must_use]
pub struct SolverBuilder<'a> {
    domain: &'a Domain,
    tolerance: f64,
    panels: Option<usize>,
    max_panel_length: f64,
    settings: Settings,
}

impl<'a> SolverBuilder<'a> {
    pub(super) fn new(domain: &'a Domain, lambda: f64) -> Self {
        let settings =
            Settings { lambda, method: Method::Auto, adaptive: true, monitor: Monitor::default() };
        Self { domain, tolerance: 1e-10, panels: None, max_panel_length: f64::INFINITY, settings }
    }

    /// The error to aim for in the velocity, relative to the largest speed on the walls: 1e-14 to
    /// 1e-2, by default 1e-10.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// How to solve the linear system.
    pub fn method(mut self, method: Method) -> Self {
        self.settings.method = method;
        self
    }

    /// Uses exactly this many 16-node panels, and never refines them.
    pub fn panels(mut self, count: usize) -> Self {
        self.panels = Some(count);
        self
    }

    /// Starts from panels no longer than this. It has no effect beside [`Self::panels`].
    pub fn max_panel_length(mut self, length: f64) -> Self {
        self.max_panel_length = length;
        self
    }

    /// Whether solves may refine the panels, as they do by default. If not, [`Solver::nodes`]
    /// never changes, and a solve that would need more of them reports that it missed the tolerance.
    pub fn adaptive(mut self, adaptive: bool) -> Self {
        self.settings.adaptive = adaptive;
        self
    }

    /// Reports on long work, in building and in solving. If the callback returns false, the work
    /// ends with [`Error::Interrupted`](crate::Error::Interrupted).
    pub fn progress(mut self, callback: impl Fn(Progress) -> bool + Send + Sync + 'static) -> Self {
        self.settings.monitor = Monitor::new(callback);
        self
    }

    /// Checks the domain and divides its curves into panels.
    pub fn build(mut self) -> Result<Solver> {
        let started = std::time::Instant::now();
        Green::new(self.settings.lambda)?;
        check_tolerance(self.tolerance)?;
        let longest = self.max_panel_length;
        require!(longest > 0.0, "the longest panel must have a positive length, not {longest}");
        let mut mesh = Mesh::new(self.domain, self.tolerance, longest)?;
        if let Some(count) = self.panels {
            mesh = mesh.with_count(count)?;
            self.settings.adaptive = false;
        }
        Solver::new(mesh, self.settings, started)
    }
}

impl std::fmt::Debug for SolverBuilder<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("SolverBuilder"))
            .field("lambda", &self.settings.lambda)
            .field("tolerance", &self.tolerance)
            .finish_non_exhaustive()
    }
}
