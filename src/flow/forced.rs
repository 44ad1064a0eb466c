//! Forced solves: a particular solution in the volume, corrected by a boundary solve.

use super::ForcedSolution;
use super::field::{Field, check_field, largest, sample};
use super::fitted::{Equation, FittedSolver, Space, degree_for};
use super::survey::Survey;
use super::uniform::UniformSolver;
use crate::error::check_viscosity;
use crate::geometry::{complex, place};
use crate::linear::REPAYING_PRODUCTS;
use crate::progress::Monitor;
use crate::solver::Prescribed;
use crate::{Data, Domain, Green, Method, Progress, Result, Solver, Wall};

/// The nodes of triangles across the domain: by default, and at the start of fitting them to a force.
const DEFAULT_NODES: f64 = 96.0;
const FEWEST_NODES: f64 = 24.0;
/// By default the triangles at corners are this much smaller than the rest.
const GRADING: f64 = 16.0;

pub(super) type Force<'a> = Box<dyn Fn([f64; 2]) -> [f64; 2] + Sync + 'a>;

/// The choices for a [`ForcedSolver`].
#[must_use]
pub struct ForcedSolverBuilder<'a> {
    domain: &'a Domain,
    pub(super) lambda: f64,
    pub(super) viscosity: f64,
    pub(super) tolerance: f64,
    pub(super) method: Method,
    pub(super) spacing: Option<f64>,
    pub(super) typical_force: Option<Force<'a>>,
    pub(super) monitor: Monitor,
}

impl<'a> ForcedSolverBuilder<'a> {
    /// The error to aim for in the velocity, relative to the greatest speed: 1e-14 to 1e-2, by
    /// default 1e-10.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The μ of μ(λ²v − Δv) + ∇p = f, by default one.
    pub fn viscosity(self, viscosity: f64) -> Self {
        Self { viscosity, ..self }
    }

    /// How to solve on the boundary. [`Method::Direct`] is the fastest for many solves.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The spacing of the grid. By default there are 256 cells across the domain, or 96 nodes of
    /// triangles.
    pub fn spacing(self, spacing: f64) -> Self {
        Self { spacing: Some(spacing), ..self }
    }

    /// Chooses the grid, unless its spacing is given, so that this force is resolved to the tolerance.
    pub fn resolving(self, force: impl Fn([f64; 2]) -> [f64; 2] + Sync + 'a) -> Self {
        Self { typical_force: Some(Box::new(force)), ..self }
    }

    /// Reports on long work, in building and in solving. If the callback returns false, the work
    /// ends with [`Error::Interrupted`](crate::Error::Interrupted).
    pub fn progress(self, callback: impl Fn(Progress) -> bool + Send + Sync + 'static) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }

    /// Checks the domain, which must be bounded, and lays the grid. That is uniform if the walls are
    /// smooth, unless no uniform grid resolves the force; otherwise it is the nodes of triangles.
    pub fn build(self) -> Result<ForcedSolver> {
        Green::new(self.lambda)?;
        check_viscosity(self.viscosity)?;
        let survey = Survey::new(self.domain, self.tolerance)?;
        let uniform = if survey.has_corner() { None } else { self.uniform(&survey)? };
        let volume = match uniform {
            Some(solver) => Volume::Uniform(Box::new(solver)),
            None => Volume::Fitted(Box::new(self.fitted(&survey)?), survey.width()),
        };
        Ok(ForcedSolver { volume, tolerance: self.tolerance })
    }

    fn fitted(&self, survey: &Survey) -> Result<FittedSolver> {
        let Self { lambda, viscosity, tolerance, method, .. } = *self;
        let (precision, monitor) = (1e-3 * tolerance, self.monitor.clone());
        let equation = Equation {
            lambda,
            viscosity,
            tolerance: 0.5 * tolerance,
            precision,
            patience: REPAYING_PRODUCTS,
            method,
            monitor,
        };
        let even = |sizes| Space::even(survey, sizes, degree_for(tolerance), tolerance);
        let space = match (self.spacing, &self.typical_force) {
            (None, Some(force)) => {
                let allowed = |space: &Space, force: &Field| {
                    equation.allowed_defects(space, force, [survey.width(), tolerance])
                };
                even((survey.size() / FEWEST_NODES, 1.0))?.resolving(
                    ("force", force),
                    allowed,
                    &self.monitor,
                )?
            }
            (spacing, _) => even((spacing.unwrap_or(survey.size() / DEFAULT_NODES), GRADING))?,
        };
        FittedSolver::new(survey, space, equation)
    }
}

impl std::fmt::Debug for ForcedSolverBuilder<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("ForcedSolverBuilder"))
            .field("lambda", &self.lambda)
            .field("tolerance", &self.tolerance)
            .field("spacing", &self.spacing)
            .finish_non_exhaustive()
    }
}

/// Solves λ²v − Δv + ∇p = f with ∇·v = 0 in a bounded domain, for any number of forces and wall data.
///
/// The force is read only at the grid points in the fluid. An implicit time step is one such solve.
pub struct ForcedSolver {
    volume: Volume,
    tolerance: f64,
}

enum Volume {
    Uniform(Box<UniformSolver>),
    /// With the width of the domain.
    Fitted(Box<FittedSolver>, f64),
}

impl ForcedSolver {
    /// Starts a solver for a domain and λ ≥ 0.
    pub fn builder(domain: &Domain, lambda: f64) -> ForcedSolverBuilder<'_> {
        ForcedSolverBuilder {
            domain,
            lambda,
            viscosity: 1.0,
            tolerance: 1e-10,
            method: Method::Auto,
            spacing: None,
            typical_force: None,
            monitor: Monitor::default(),
        }
    }

    /// Where fields on the grid have their values. On a uniform grid they are the points of a square
    /// lattice that lie in the fluid, row by row from the lowest, and then points just inside each
    /// wall, about a cell apart. On triangles they are the nodes, some of which are on the walls.
    pub fn points(&self) -> &[[f64; 2]] {
        match &self.volume {
            Volume::Uniform(solver) => solver.points(),
            Volume::Fitted(solver, _) => &solver.space.points,
        }
    }

    /// The distance between neighbouring grid points; on triangles, its mean.
    pub fn spacing(&self) -> f64 {
        match &self.volume {
            Volume::Uniform(solver) => solver.spacing(),
            Volume::Fitted(solver, _) => solver.space.spacing(),
        }
    }

    /// The boundary solver, which knows the walls.
    pub fn solver(&self) -> &Solver {
        match &self.volume {
            Volume::Uniform(solver) => &solver.boundary,
            Volume::Fitted(solver, _) => &solver.boundary,
        }
    }

    /// Solves for a force that is a function of position. A missed tolerance is no error: ask
    /// [`ForcedSolution::converged`].
    pub fn solve(
        &self,
        force: impl Fn([f64; 2]) -> [f64; 2] + Sync,
        data: Data,
    ) -> Result<ForcedSolution> {
        match &self.volume {
            Volume::Uniform(_) => self.solve_on_grid(&sample("force", self.points(), force)?, data),
            Volume::Fitted(solver, width) => {
                Ok(self.judged(solver.solve_for(force, data, *width)?))
            }
        }
    }

    /// Solves for a force given at each of [`Self::points`].
    pub fn solve_on_grid(&self, force: &[[f64; 2]], data: Data) -> Result<ForcedSolution> {
        check_field("force", self.points(), force)?;
        Ok(self.judged(match &self.volume {
            Volume::Uniform(solver) => solver.solve_measured(force, data)?,
            Volume::Fitted(solver, width) => solver.solve_measured(force, data, *width)?,
        }))
    }

    /// A flow with a warning for each of its errors that is too large.
    fn judged(&self, mut flow: ForcedSolution) -> ForcedSolution {
        let tolerance = self.tolerance;
        let misses = |error: f64| error > 10.0 * tolerance || error.is_nan();
        // On triangles the boundary solve has the flow's own tolerance, and may warn of the stress.
        if matches!(self.volume, Volume::Uniform(_)) || flow.error_estimate() > 5.0 * tolerance {
            flow.warnings.clear();
        }
        if misses(flow.boundary_error) {
            flow.warnings.push(format!(
                "the boundary solve leaves an estimated error of {:.1e}, which misses the tolerance {tolerance:e}; \
                 loosen the tolerance, smooth the data, or lessen `spacing`",
                flow.boundary_error
            ));
        }
        if misses(flow.grid_error) {
            flow.warnings.push(format!(
                "the grid leaves an estimated error of {:.1e}, which misses the tolerance {tolerance:e}: the force \
                 varies too fast near {}; lessen `spacing`, now {:.3e}, smooth the force, or loosen the tolerance",
                flow.grid_error,
                place(complex(flow.defect.at)),
                self.spacing()
            ));
        }
        flow
    }

    /// The velocity of one of this solver's solutions at each of [`Self::points`]. It is much faster
    /// than [`ForcedSolution::velocity`] there.
    pub fn velocity_on_grid(&self, solution: &ForcedSolution) -> Result<Vec<[f64; 2]>> {
        match &self.volume {
            Volume::Uniform(solver) => solver.velocity(solution),
            Volume::Fitted(solver, _) => solver.velocity(solution),
        }
    }

    /// The gradient of a smooth vector field given at [`Self::points`]: entry `[i][j]` is the
    /// derivative of component i along axis j.
    pub fn gradient(&self, field: &[[f64; 2]]) -> Result<Vec<[[f64; 2]; 2]>> {
        check_field("field", self.points(), field)?;
        Ok(match &self.volume {
            Volume::Uniform(solver) => solver.gradient(field),
            Volume::Fitted(solver, _) => solver.gradient(field),
        })
    }
}

/// The greatest finite speed that the data state at these points.
pub(super) fn wall_speed(data: &Data, walls: &[Wall]) -> f64 {
    let gradients = walls.iter().filter_map(|&wall| match data.at(wall)? {
        Prescribed::Gradient(gradient) => Some(gradient),
        Prescribed::Clamped([_, normal]) => Some([normal, 0.0]),
    });
    largest(&Vec::from_iter(gradients.filter(|[x, y]| (x + y).is_finite())))
}

impl std::fmt::Debug for ForcedSolver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("ForcedSolver");
        fields
            .field("solver", self.solver())
            .field("spacing", &self.spacing())
            .finish_non_exhaustive()
    }
}
