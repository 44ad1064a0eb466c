//! Steady flow: continuation from Stokes flow on coarse triangles, and then refinement.

use std::cell::Cell;
use std::sync::Arc;

use super::adapt::degree_for;
use super::local::LocalSolver;
use super::newton::{Iterate, Newton};
use super::solver::{Care, Equation, FittedSolver};
use super::space::Space;
use crate::error::{check_viscosity, require};
use crate::flow::ForcedSolution;
use crate::flow::field::{Field, combine};
use crate::flow::forced::Force;
use crate::flow::survey::Survey;
use crate::geometry::{complex, place};
use crate::linear::REPAYING_PRODUCTS;
use crate::progress::Monitor;
use crate::{Data, Domain, Method, Progress, Result};

/// The degree and the error of the triangles on the way from Stokes flow, and the most nodes there.
const COARSE_DEGREE: usize = 6;
const COARSE_ERROR: f64 = 3e-3;
const MOST_COARSE_NODES: usize = 40_000;
/// The tolerance for which the panels are refined there.
const COARSE_WALLS: f64 = 0.05 * COARSE_ERROR;
/// Newton's method converges from Stokes flow up to about this Reynolds number.
const FIRST_REYNOLDS: f64 = 200.0;
/// Continuation ends when the inertia cannot be raised by this factor.
const LEAST_GROWTH: f64 = 1.02;
/// The most that it is raised by, and the same in a [sensitive](Newton::is_sensitive) flow.
const MOST_GROWTH: [f64; 2] = [2.5, 1.2];
const MOST_LEVELS: usize = 12;
/// In tolerances, the estimate at which refinement stops, and the residual that may be part of it.
const GOAL: f64 = 6.0;
const RESIDUAL: f64 = 0.5 * GOAL;

/// Solves ρ v·∇v + ∇p = μΔv + f, with ∇·v = 0, in a bounded domain.
///
/// ```
/// use bie_solve::flow::SteadySolver;
/// use bie_solve::{Curve, Data, Domain};
///
/// // In a turning tank the pressure rises as ρr²/2.
/// let tank = Domain::interior(Curve::circle(1.0));
/// let solver = SteadySolver::new(&tank, 0.1).density(2.0).tolerance(1e-6);
/// let flow = solver.solve(Data::velocity(|wall| [-wall.y, wall.x]))?;
/// let fields = flow.fields(&[[0.0, 0.0], [0.5, 0.0]]);
/// assert!((fields[1].unwrap().pressure - fields[0].unwrap().pressure - 0.25).abs() < 1e-5);
/// # Ok::<(), bie_solve::Error>(())
/// ```
#[must_use]
pub struct SteadySolver<'a> {
    domain: &'a Domain,
    viscosity: f64,
    density: f64,
    tolerance: f64,
    method: Method,
    force: Option<Force<'a>>,
    monitor: Monitor,
}

impl<'a> SteadySolver<'a> {
    /// A solver for a fluid with this dynamic viscosity μ.
    pub fn new(domain: &'a Domain, viscosity: f64) -> Self {
        let (method, monitor) = (Method::Direct, Monitor::default());
        Self { domain, viscosity, density: 1.0, tolerance: 1e-8, method, force: None, monitor }
    }

    /// ρ, by default one.
    pub fn density(self, density: f64) -> Self {
        Self { density, ..self }
    }

    /// The error to aim for in the velocity, from all causes, relative to the greatest speed: 1e-14
    /// to 1e-2, by default 1e-8.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// How to solve on the boundary. [`Method::Auto`], the default, is here [`Method::Direct`].
    pub fn method(self, method: Method) -> Self {
        Self { method: if method == Method::Auto { Method::Direct } else { method }, ..self }
    }

    /// The body force per unit volume; by default, none.
    pub fn forcing(self, force: impl Fn([f64; 2]) -> [f64; 2] + Sync + 'a) -> Self {
        Self { force: Some(Box::new(force)), ..self }
    }

    /// Reports the share of the inertia that has been reached, and then of the digits. If the
    /// callback returns false, the work ends with [`Error::Interrupted`](crate::Error::Interrupted).
    pub fn progress(self, callback: impl Fn(Progress) -> bool + Send + Sync + 'static) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }

    /// The flow that these data drive. If none is found, it is that of the least viscosity that was
    /// reached, and [`ForcedSolution::warnings`] says which.
    pub fn solve(&self, data: Data) -> Result<ForcedSolution> {
        check_viscosity(self.viscosity)?;
        crate::flow::setup::check_density(self.density)?;
        let (survey, news) =
            (Survey::new(self.domain, self.tolerance)?, Cell::new(("continuing", 0.0)));
        let tick = || self.monitor.report(news.get().0, news.get().1);
        let is_sensitive = &Cell::new(false);
        let search =
            Search { problem: self, survey, data: &data, news: &news, tick: &tick, is_sensitive };
        let (newton, iterate, reached) = rayon::in_place_scope(|scope| {
            // The coarse triangles leave threads idle.
            let degree = self.degree();
            scope.spawn(move |_| LocalSolver::prepare(degree));
            search.continuation()
        })?;
        match reached < 1.0 {
            true => Ok(search.abandoned(iterate, reached)),
            false => search.refinement(newton, iterate),
        }
    }

    /// That of the fine triangles. Each iteration costs by the edges, so fewer of a higher degree pay.
    fn degree(&self) -> usize {
        degree_for(1e-4 * self.tolerance)
    }
}

impl std::fmt::Debug for SteadySolver<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("SteadySolver"))
            .field("viscosity", &self.viscosity)
            .field("tolerance", &self.tolerance)
            .finish_non_exhaustive()
    }
}

/// One solve.
struct Search<'a> {
    problem: &'a SteadySolver<'a>,
    survey: Survey,
    data: &'a Data<'a>,
    /// The stage and the fraction that are reported.
    news: &'a Cell<(&'static str, f64)>,
    tick: &'a dyn Fn() -> Result<()>,
    is_sensitive: &'a Cell<bool>,
}

fn greatest(errors: &[f64]) -> f64 {
    errors.iter().copied().fold(0.0, f64::max)
}

impl<'a> Search<'a> {
    /// The potential of the advection is faster than the flow by about a Reynolds number.
    fn equation(&self, tolerance: f64, reynolds: f64) -> Equation {
        let SteadySolver { viscosity, method, .. } = *self.problem;
        let precision = 0.01 * tolerance / (1.0 + 0.1 * reynolds);
        Equation {
            lambda: 0.0,
            viscosity,
            tolerance,
            precision,
            patience: REPAYING_PRODUCTS,
            method,
            monitor: Monitor::default(),
        }
    }

    /// For boundary solves to this tolerance, or to the solver's own if that is looser.
    fn newton(&self, solver: FittedSolver, [density, tolerance]: [f64; 2]) -> Result<Newton<'a>> {
        let slack = (tolerance / solver.equation.tolerance).max(1.0);
        let force = match &self.problem.force {
            Some(force) => solver.space.sampled("force", force)?,
            None => vec![[0.0; 2]; solver.space.numbers.len()],
        };
        Ok(Newton {
            solver,
            data: self.data,
            force,
            density,
            tick: self.tick,
            oseen: None,
            is_sensitive: self.is_sensitive,
            needs_gmres: false,
            slack,
        })
    }

    fn reynolds(&self, speed: f64) -> f64 {
        self.problem.density * speed * self.survey.width() / self.problem.viscosity
    }

    /// Triangles that resolve the body force to a tolerance.
    fn for_force(&self, space: Arc<Space>, tolerance: f64) -> Result<Arc<Space>> {
        let Some(force) = &self.problem.force else { return Ok(space) };
        let (equation, scales) =
            (self.equation(tolerance, 0.0), [self.survey.width(), 10.0 * tolerance]);
        let allowed =
            |space: &Space, values: &Field| equation.allowed_defects(space, values, scales);
        space.resolving(("force", force), allowed, &self.problem.monitor)
    }

    /// Raises the density from zero, and returns the last flow with the share that it has reached.
    fn continuation(&self) -> Result<(Newton<'a>, Iterate, f64)> {
        let (problem, spacing) = (self.problem, self.survey.width() / 7.0);
        let space = Space::even(&self.survey, (spacing, 2.0), COARSE_DEGREE, problem.tolerance)?;
        let equation = Equation {
            // Walls cost little more at this tolerance, and may then serve the refinement too.
            tolerance: problem.tolerance.clamp(1e-6, 0.02 * COARSE_ERROR),
            ..self.equation(0.3 * COARSE_ERROR, 1e3)
        };
        let solver =
            FittedSolver::new(&self.survey, self.for_force(space, COARSE_ERROR)?, equation)?;
        let mut newton = self.newton(solver, [0.0, COARSE_WALLS])?;
        let rest =
            newton.evaluate(vec![[0.0; 2]; newton.solver.space.points.len()], Care::Refined)?;
        let mut last = newton.without_inertia(rest);
        require!(
            self.reynolds(last.speed) < 1e12,
            "the Reynolds number is above 1e12: no flow is steady"
        );
        let (mut reached, mut trial) = (0.0, (FIRST_REYNOLDS / self.reynolds(last.speed)).min(1.0));
        // The rate at which the flow changed with the logarithm of that share, in the last step.
        let (mut slope, mut allowed) = (vec![[0.0; 2]; last.velocity.len()], COARSE_ERROR);
        while reached < 1.0 && trial > (LEAST_GROWTH * reached).clamp(1e-15, 1.0 - 1e-9) {
            let (errors, coarse) = (newton.indicators(&last), newton.solver.space.clone());
            if reached > 0.0 && greatest(&errors) > allowed {
                if coarse.points.len() > MOST_COARSE_NODES {
                    break;
                }
                if let Some(finer) = coarse.refined(&errors, 0.3 * allowed, COARSE_DEGREE)? {
                    for field in [&mut last.velocity, &mut slope] {
                        *field = coarse.carried_to(&finer, &coarse.broken(field));
                    }
                    newton =
                        self.newton(newton.solver.on(finer), [newton.density, COARSE_WALLS])?;
                }
            }
            newton.density = trial * problem.density;

            let stride = if reached > 0.0 { (trial / reached).ln() } else { 0.0 };
            let start = newton
                .evaluate(combine([(1.0, &last.velocity), (stride, &slope)]), Care::Refined)?;
            let outcome = newton.solve(start, allowed)?;
            let Some((iterate, steps)) = outcome else {
                // Where even a short step fails, the triangles may be to blame.
                allowed = if trial < 1.15 * reached {
                    (0.3 * allowed).max(0.05 * COARSE_ERROR)
                } else {
                    allowed
                };
                trial = if reached > 0.0 { (reached * trial).sqrt() } else { 0.2 * trial };
                newton.density = reached * problem.density;
                continue;
            };
            if reached > 0.0 {
                slope =
                    combine([(1.0 / stride, &iterate.velocity), (-1.0 / stride, &last.velocity)]);
            }
            let eagerness = [2.0, 2.0, 2.0, 1.4, 1.0, 0.8].get(steps).unwrap_or(&0.6);
            let most = MOST_GROWTH[usize::from(self.is_sensitive.get())];
            let growth = if reached > 0.0 { (stride * eagerness).exp() } else { most };
            (reached, trial, last) = (trial, (trial * growth.clamp(1.03, most)).min(1.0), iterate);
            self.news.set(("continuing", reached));
        }
        Ok((newton, last, reached))
    }

    /// The last flow, when it has only this share of the inertia.
    fn abandoned(&self, Iterate { mut solution, .. }: Iterate, reached: f64) -> ForcedSolution {
        // The same flow has a viscosity μ/s if velocities drive it, and μ/√s if forces do.
        let is_pushed = crate::flow::forced::wall_speed(self.data, &self.survey.walls()) == 0.0
            && !self.data.has_inflow();
        let viscosity = self.problem.viscosity / if is_pushed { reached.sqrt() } else { reached };
        solution.warnings = vec![format!(
            "no steady flow was found: continuation from Stokes flow got as far as a viscosity of {viscosity:.3e}, \
             and not to {:e}; the result has only {reached:.3e} of the density. The flow may be unsteady: give \
             `end_time` instead",
            self.problem.viscosity
        )];
        solution.grid_error = 1.0;
        solution
    }

    /// Refines until the measured error meets the tolerance, and returns the best flow.
    fn refinement(&self, mut newton: Newton<'a>, mut iterate: Iterate) -> Result<ForcedSolution> {
        let (tolerance, degree) = (self.problem.tolerance, self.problem.degree());
        let mut errors = newton.indicators(&iterate);
        let (mut error, mut best) = (greatest(&errors), iterate.solution.clone());
        (best.grid_error, best.defect.at) = (f64::INFINITY, newton.solver.space.worst(&errors));
        let mut stalls = 0;
        for level in 0..MOST_LEVELS {
            let coarse = newton.solver.space.clone();
            let goal = (1e-3 * error).max(0.5 * tolerance) * greatest(&errors)
                / error.max(f64::MIN_POSITIVE);
            let broken = coarse.broken(&iterate.velocity);
            let finer = match coarse.refined_for(&broken, (&errors, goal), degree)? {
                Some(finer) => finer,
                None if level == 0 || best.boundary_error > 3.0 * tolerance => coarse.clone(),
                None => break,
            };
            let finer = self.for_force(finer, tolerance)?;
            let velocity = coarse.carried_to(&finer, &broken);
            let allowed = tolerance.max(1e-4 * error);
            let equation = self.equation(allowed, self.reynolds(iterate.speed));
            let solver = newton.solver.with_equation(&self.survey, finer, equation)?;
            newton = self.newton(solver, [self.problem.density, 0.0])?;
            let start = newton.evaluate(velocity, Care::Polished)?;
            let Some((found, _)) = newton.solve(start, RESIDUAL * allowed)? else { break };
            iterate = newton.checked(found)?;
            if let Some((again, 1..)) = newton.solve(iterate.clone(), 1.5 * RESIDUAL * allowed)? {
                iterate = newton.checked(again)?;
            }
            let mut solution = iterate.solution.clone();
            (solution.grid_error, solution.defect.at) = newton.error(&iterate)?;
            errors = newton.indicators(&iterate);
            error = solution.error_estimate().min(1.0);
            stalls = if error < 0.5 * best.error_estimate() { 0 } else { stalls + 1 };
            if error < best.error_estimate() {
                best = solution;
            }
            self.news.set(("refining", (error.ln() / tolerance.ln()).clamp(0.0, 1.0)));
            if error <= GOAL * tolerance || stalls >= 2 {
                break;
            }
        }
        if best.error_estimate() > 10.0 * tolerance {
            best.warnings.clear();
            best.warnings.push(format!(
                "the steady flow has an estimated error of {:.1e}, which misses the tolerance {tolerance:e}; it is \
                 worst near {}; loosen the tolerance, or smooth the data there",
                best.error_estimate(),
                place(complex(best.defect.at))
            ));
        }
        Ok(best)
    }
}
