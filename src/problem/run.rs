//! The settings of a run, and the steady solves.

use std::time::Instant;

use super::definition::Problem;
use super::file::keys::Stepping;
use super::report::{PieceReport, Report, Timings, VolumeReport};
use crate::disk::Disk;
use crate::error::require;
use crate::flow::{ForcedSolution, ForcedSolver, SteadySolver};
use crate::progress::Monitor;
use crate::{
    Data, Domain, Error, Fields, Load, Method, Permeability, PieceLoad, Progress, Result, Seconds,
    Solver, SolverBuilder,
};

/// A solution of any kind, as the function that gives its fields.
pub(super) type Solved = Box<dyn Fn(&[[f64; 2]]) -> Vec<Option<Fields>>>;

/// The part of a report that every kind of solution gives by the same names.
macro_rules! summary {
    ($solution:ident) => {
        Report {
            converged: $solution.converged(),
            error_estimate: $solution.error_estimate(),
            nodes: $solution.node_count(),
            loads: $solution.loads(),
            warnings: $solution.warnings().to_vec(),
            ..Report::default()
        }
    };
}

/// How a [`Problem`] is to be solved. [`Problem::run`] makes one.
#[derive(Clone)]
#[must_use]
pub struct Run<'a> {
    pub(crate) problem: &'a Problem,
    pub(super) method: Method,
    pub(crate) is_disk: bool,
    pub(super) panels: Option<usize>,
    pub(super) monitor: Monitor,
    pub(super) wants_grid: bool,
    wants_wall: bool,
    wants_port_matrix: bool,
    /// The points along the longer side of a picture's grid, if one is wanted.
    pub(crate) view_points: Option<usize>,
}

impl Problem {
    /// A run with the default settings.
    pub fn run(&self) -> Run<'_> {
        Run {
            problem: self,
            method: Method::Auto,
            is_disk: false,
            panels: None,
            monitor: Monitor::default(),
            wants_grid: false,
            wants_wall: self.description.keys.evaluate.wall,
            wants_port_matrix: self.description.keys.evaluate.port_matrix,
            view_points: None,
        }
    }
}

impl Run<'_> {
    /// Sets how the integral equation is solved.
    pub fn method(self, method: Method) -> Self {
        Self { method, is_disk: false, ..self }
    }

    /// Solves by the [disk](crate::disk) method instead, which needs a single circle.
    pub fn separate_variables(self) -> Self {
        Self { is_disk: true, ..self }
    }

    /// Fixes the number of 16-node panels, which otherwise follows the tolerance.
    pub fn panels(self, count: usize) -> Self {
        Self { panels: Some(count), ..self }
    }

    /// Reports progress to a function, which stops the run by returning `false`.
    pub fn progress(self, report: impl Fn(Progress) -> bool + Send + Sync + 'static) -> Self {
        Self { monitor: Monitor::new(report), ..self }
    }

    /// Evaluates a modest grid even if the problem asks for none.
    pub fn with_grid(self) -> Self {
        Self { wants_grid: true, ..self }
    }

    /// The same settings for another problem.
    pub(super) fn of<'b>(&self, problem: &'b Problem) -> Run<'b> {
        Run { problem, monitor: self.monitor.clone(), ..*self }
    }

    /// Gives the flow along the walls even if the problem does not ask for it.
    pub(crate) fn with_wall(self) -> Self {
        Self { wants_wall: true, ..self }
    }

    /// Gives the port matrix even if the problem does not ask for it.
    pub(crate) fn with_port_matrix(self) -> Self {
        Self { wants_port_matrix: true, ..self }
    }

    /// Refuses results that this kind of run does not have.
    pub(super) fn check_extras(&self) -> Result<()> {
        require!(!(self.is_disk && self.wants_wall), "there is no wall table with the disk method");
        require!(
            self.has_densities() || !self.wants_port_matrix,
            "there is no port matrix with the disk method, `forcing` or `navier_stokes`"
        );
        require!(
            self.has_densities() || !self.problem.has_tracers(),
            "there are no tracers with the disk method, `forcing` or `navier_stokes`"
        );
        let boundaries = self.problem.description.boundaries.iter();
        let pieces =
            boundaries.flat_map(|b| (0..b.pieces.len().max(1)).map(|piece| b.piece(piece).1));
        let openings = pieces.flatten().filter(|data| data.is_opening()).count();
        require!(
            !(self.wants_port_matrix && self.problem.has_free_body()),
            "a port matrix needs walls at rest, and so no free body"
        );
        require!(
            !self.wants_port_matrix || openings > 1,
            "a port matrix needs two openings or more, and there are {openings}"
        );
        Ok(())
    }

    /// All that decides the numbers of a run in time. Checkpoints hold it, so its form is fixed.
    pub(crate) fn identity(&self) -> String {
        let (method, tolerance) = (self.method.name(), self.problem.tolerance());
        format!("{method} {tolerance:e} {}", self.problem.self_contained_text())
    }

    /// Whether the report will have the densities of an integral equation for the whole flow.
    pub(crate) fn has_densities(&self) -> bool {
        let description = &self.problem.description;
        !self.is_disk && description.forcing.is_none() && !description.has_inertia()
    }

    /// The report of a steady solve, as yet without fields.
    pub(super) fn steady(&self) -> Result<(Report, Solved)> {
        self.check_extras()?;
        if let Some(keys) = &self.problem.description.keys.navier_stokes {
            return self.with_inertia(keys);
        }
        let lambda = self.problem.description.required_lambda()?;
        let (domain, data) =
            (self.problem.domain(), self.problem.data(self.problem.description.time)?);
        match (&self.problem.description.forcing, self.is_disk) {
            (None, false) => self.unforced(&domain, lambda, data),
            (None, true) => self.separated(&domain, lambda, data),
            (Some(force), false) => {
                self.forced(&domain, lambda, data, |[x, y]| force.at(&[x, y, 0.0, lambda]))
            }
            (Some(_), true) => Err(Error::Input(
                "the disk method takes no `forcing`: choose another method".into(),
            )),
        }
    }

    pub(super) fn builder<'d>(&self, domain: &'d Domain, lambda: f64) -> SolverBuilder<'d> {
        let builder = Solver::builder(domain, lambda)
            .tolerance(self.problem.tolerance())
            .viscosity(self.problem.viscosity())
            .method(self.method)
            .progress(self.monitor.callback());
        self.panels.into_iter().fold(builder, SolverBuilder::panels)
    }

    fn unforced(&self, domain: &Domain, lambda: f64, data: Data) -> Result<(Report, Solved)> {
        let (solver, description) =
            (self.builder(domain, lambda).build()?, &self.problem.description);
        let solution = solver.solve(data.clone())?;
        let (Seconds { setup, solve }, start) = (solution.seconds(), Instant::now());
        // First, since the fluxes that all loads need are found beside these.
        let of_pieces = solution.piece_loads();
        let mut report = Report {
            method: solution.method().name(),
            iterations: solution.iterations(),
            seconds: Timings { setup, solve, evaluate: 0.0 },
            densities: solution.densities(),
            far_field: solution.far_field(),
            periodic: solution.periodic(),
            bodies: solution.bodies(),
            panel_ends: solver.panel_ends(),
            wall: if self.wants_wall { solution.wall_stresses() } else { Vec::new() },
            ..summary!(solution)
        };
        report.pieces = self.pieces(of_pieces, &report.loads);
        if let Some((starts, time)) = &description.tracers {
            report.tracers = solution.trace(starts, *time, &self.monitor)?;
        }
        if description.periods.len() == 2 && !description.has_free_body() {
            let Permeability { tensor, warnings } =
                solver.permeability_beside(&data, Some(&solution))?;
            (report.permeability, report.converged) =
                (Some(tensor), report.converged && warnings.is_empty());
            report.warnings.extend(warnings);
        }
        if self.wants_port_matrix {
            let matrix = solver.port_matrix(&data)?;
            report.converged &= matrix.warnings.is_empty();
            report.warnings.extend(matrix.warnings.iter().cloned());
            report.port_matrix = Some(matrix);
        }
        report.seconds.evaluate = start.elapsed().as_secs_f64();
        Ok((report, Box::new(move |points| solution.fields(points))))
    }

    fn pieces(&self, of_pieces: Vec<Vec<PieceLoad>>, of_boundaries: &[Load]) -> Vec<PieceReport> {
        let mut reports = Vec::new();
        for (index, (boundary, mut loads)) in
            self.problem.description.boundaries.iter().zip(of_pieces).enumerate()
        {
            if loads.is_empty() && !boundary.pieces.is_empty() {
                let Load { force, torque, flux } = of_boundaries[index];
                loads.push(PieceLoad { force, torque, flux, pressure: f64::NAN });
            }
            for (piece, load) in loads.into_iter().enumerate() {
                let (name, data) = boundary.piece(piece);
                let is_opening = data.is_some_and(|data| data.is_opening());
                reports.push(PieceReport {
                    place: [index, piece],
                    name: name.into(),
                    is_opening,
                    load,
                });
            }
        }
        reports
    }

    fn separated(&self, domain: &Domain, lambda: f64, data: Data) -> Result<(Report, Solved)> {
        require!(self.panels.is_none(), "the disk method has no panels: leave their number out");
        let start = Instant::now();
        let solution = Disk::of(domain, lambda)?.tolerance(self.problem.tolerance()).solve(data)?;
        let seconds = Timings { solve: start.elapsed().as_secs_f64(), ..Timings::default() };
        let far_field = solution.far_field();
        let mut report = Report { method: "disk", seconds, far_field, ..summary!(solution) };
        let viscosity = self.problem.viscosity();
        report.loads.iter_mut().for_each(|load| load.scale_stress(viscosity));
        let fields = move |points: &[[f64; 2]]| {
            let mut all = solution.fields(points);
            all.iter_mut().flatten().for_each(|fields| fields.pressure *= viscosity);
            all
        };
        Ok((report, Box::new(fields)))
    }

    fn forced(
        &self,
        domain: &Domain,
        lambda: f64,
        data: Data,
        force: impl Fn([f64; 2]) -> [f64; 2] + Sync,
    ) -> Result<(Report, Solved)> {
        require!(
            self.panels.is_none(),
            "with `forcing` the panels follow the grid: set `spacing` instead"
        );
        self.monitor.report("setting up", 0.0)?;
        let start = Instant::now();
        let builder = ForcedSolver::builder(domain, lambda)
            .viscosity(self.problem.viscosity())
            .tolerance(self.problem.tolerance())
            .method(self.method)
            .progress(self.monitor.callback());
        let solver = match self.problem.spacing() {
            Some(spacing) => builder.spacing(spacing).build()?,
            None => builder.resolving(&force).build()?,
        };
        let setup = start.elapsed().as_secs_f64();
        self.monitor.report("solving", 0.0)?;
        let solution = solver.solve(&force, data)?;
        Ok(self.forced_outcome(solution, setup, start))
    }

    fn with_inertia(&self, keys: &Stepping) -> Result<(Report, Solved)> {
        require!(!self.is_disk, "the disk method takes no `navier_stokes`: choose another method");
        require!(
            self.panels.is_none(),
            "in steady flow the panels follow the tolerance: leave their number out"
        );
        let (start, domain, description) =
            (Instant::now(), self.problem.domain(), &self.problem.description);
        let mut solver = SteadySolver::new(&domain, keys.viscosity.0)
            .density(keys.density())
            .tolerance(self.problem.tolerance())
            .method(self.method)
            .progress(self.monitor.callback());
        if let Some(force) = &description.forcing {
            solver = solver.forcing(|[x, y]| force.at(&[x, y, 0.0, f64::NAN]));
        }
        Ok(self.forced_outcome(solver.solve(description.data(None, 0.0))?, 0.0, start))
    }

    /// For work that began at `start`, with so many seconds of set-up.
    fn forced_outcome(
        &self,
        solution: ForcedSolution,
        setup: f64,
        start: Instant,
    ) -> (Report, Solved) {
        let solved = start.elapsed().as_secs_f64();
        let mut report = self.summarize_forced(&solution);
        report.seconds = Timings {
            setup,
            solve: solved - setup,
            evaluate: start.elapsed().as_secs_f64() - solved,
        };
        (report, Box::new(move |points| solution.fields(points)))
    }

    pub(super) fn summarize_forced(&self, solution: &ForcedSolution) -> Report {
        let mut report = Report {
            method: solution.method().name(),
            iterations: solution.iterations(),
            volume: Some(VolumeReport {
                spacing: solution.spacing(),
                error_estimate: solution.grid_error_estimate(),
            }),
            panel_ends: solution.panel_ends(),
            wall: if self.wants_wall { solution.wall_stresses() } else { Vec::new() },
            ..summary!(solution)
        };
        report.pieces = self.pieces(solution.piece_loads(), &report.loads);
        report
    }
}

impl std::fmt::Debug for Run<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let method = if self.is_disk { "disk" } else { self.method.name() };
        let mut fields = formatter.debug_struct("Run");
        fields.field("method", &method).field("panels", &self.panels).finish_non_exhaustive()
    }
}
