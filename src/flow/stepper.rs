//! The Navier–Stokes equations, one forced solve a step.

use std::mem::replace;

use rayon::prelude::*;

use super::checkpoint::{Settings, State};
use super::field::{Field, combine, largest, sample};
use super::health::{Health, Symptoms};
use super::scheme::Level;
use super::setup::MOST_STEPS;
use super::survey::Survey;
use super::{ForcedSolution, ForcedSolver, StepperBuilder};
use crate::error::require;
use crate::{Domain, Error, Result, Solver};

/// Advances ∂v/∂t + (v·∇)v = νΔv − ∇p + f, with ∇·v = 0, in a bounded domain with smooth walls.
pub struct Stepper<'a> {
    problem: StepperBuilder<'a>,
    survey: Survey,
    forced: ForcedSolver,
    /// The steps in the whole run at the time step that it began with.
    first_plan: usize,
    state: State,
    solution: Option<ForcedSolution>,
}

impl<'a> Stepper<'a> {
    /// Starts a stepper that runs from time zero to `end_time`, with density one.
    pub fn builder(domain: &Domain, viscosity: f64, end_time: f64) -> StepperBuilder<'a> {
        StepperBuilder::new(domain, viscosity, end_time)
    }

    pub(super) fn new(
        problem: StepperBuilder<'a>,
        survey: Survey,
        forced: ForcedSolver,
        velocity: Field,
        plan: usize,
    ) -> Self {
        let history = vec![advected(&forced, velocity)];
        let state = State {
            plan,
            position: 0,
            steps: 0,
            health: Health::default(),
            history,
            last_force: Vec::new(),
        };
        Self { problem, survey, forced, first_plan: plan, state, solution: None }
    }

    /// Takes one step. After an error the stepper is where it was, and can still be saved.
    ///
    /// # Errors
    /// [`Error::Numerical`] if the run has gone unstable; its message gives the cure, and the last
    /// few steps are not to be trusted. [`Error::Input`] for bad data, or past the end time.
    pub fn step(&mut self) -> Result<()> {
        require!(!self.finished(), "the run has reached its end time, {}", self.problem.end_time);
        let Some(divisor) = self.needed_divisor()? else { return self.advance() };
        let finer = self.state.with_step_divided_by(divisor);
        let forced = self.solver_for(finer.plan)?;
        let before = (replace(&mut self.state, finer), replace(&mut self.forced, forced));
        self.advance().inspect_err(|_| (self.state, self.forced) = before)
    }

    /// The power of two by which to divide a chosen time step that the flow has outgrown.
    fn needed_divisor(&self) -> Result<Option<usize>> {
        let limit = self.stable_step(largest(self.state.history[0].velocity.iter().copied()));
        if self.problem.time_step.is_some() || self.time_step() <= limit {
            return Ok(None);
        }
        let divisor = (self.time_step() / limit).log2().ceil().exp2();
        // A flow that keeps outgrowing its step is blowing up for want of resolution.
        if self.state.plan as f64 * divisor > MOST_STEPS.min(256.0 * self.first_plan as f64) {
            return Err(self.failure(&self.state.health));
        }
        Ok(Some(divisor as usize))
    }

    /// One step of the present length.
    fn advance(&mut self) -> Result<()> {
        let (scheme, time_step) = (self.problem.scheme(), self.time_step());
        if self.state.history.len() == 1 {
            let tau = time_step / scheme.gamma;
            let euler = |j: f64, velocity: &Field, advection: &Field| {
                let time = self.time() + j * tau;
                let force =
                    self.force(combine([(1.0 / tau, velocity), (-1.0, advection)]), time)?;
                let solution = self.solve(&self.forced, &force, time)?;
                Ok(advected(&self.forced, self.forced.velocity_on_grid(&solution)?))
            };
            self.state.history = scheme.history(self.state.history[0].clone(), euler)?;
        }

        let time = self.time_at(self.state.position + 1, self.state.plan);
        let force = self.force(scheme.known_part(&self.state.history, time_step), time)?;
        let solution = self.solve(&self.forced, &force, time)?;
        let velocity = self.forced.velocity_on_grid(&solution)?;
        let symptoms = Symptoms {
            speed: largest(velocity.iter().copied()),
            surprise: scheme.surprise(&velocity, &self.state.history),
            defect: solution.defect.size * self.problem.viscosity * time_step / scheme.gamma,
            defect_at: solution.defect.at,
            boundary_error: solution.boundary_error,
        };
        let health = self.state.health.after(&symptoms, self.state.steps + 1, scheme.order());
        if health.is_unstable() {
            return Err(self.failure(&health));
        }

        let state = &mut self.state;
        state.history.insert(0, advected(&self.forced, velocity));
        state.history.pop();
        (state.position, state.steps) = (state.position + 1, state.steps + 1);
        (state.health, state.last_force, self.solution) = (health, force, Some(solution));
        Ok(())
    }

    fn solver_for(&self, plan: usize) -> Result<ForcedSolver> {
        self.problem.implicit_solver(&self.survey, self.forced.volume.clone(), plan)
    }

    fn stable_step(&self, speed: f64) -> f64 {
        self.problem.scheme().stable_step(speed, self.spacing(), self.problem.viscosity)
    }

    fn failure(&self, health: &Health) -> Error {
        health.failure(
            self.time(),
            [self.time_step(), self.stable_step(health.calm_speed)],
            self.spacing(),
        )
    }

    /// The force of the implicit solve: the known part of the step and the body force, over ν.
    fn force(&self, known: Field, time: f64) -> Result<Field> {
        let mut terms = vec![known];
        if let Some(force) = &self.problem.forcing {
            terms.push(sample("body force", self.forced.points(), |point| force(point, time))?);
        }
        let force = combine(terms.iter().map(|term| (1.0 / self.problem.viscosity, term)));
        match force.iter().flatten().all(|component| component.abs() < 1e100) {
            true => Ok(force),
            false => Err(self.failure(&self.state.health)),
        }
    }

    fn solve(&self, forced: &ForcedSolver, force: &Field, time: f64) -> Result<ForcedSolution> {
        match forced.solve_unjudged(force, (self.problem.walls)(time)) {
            Ok(solution) => Ok(ForcedSolution { viscosity: self.problem.viscosity, ..solution }),
            Err(Error::Input(cause)) => Err(Error::Input(format!("at t = {time:.4e}, {cause}"))),
            Err(other) => Err(other),
        }
    }

    fn time_at(&self, position: usize, plan: usize) -> f64 {
        self.problem.end_time * (position as f64 / plan as f64)
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.time_at(self.state.position, self.state.plan)
    }

    /// Whether the end time has been reached.
    pub fn finished(&self) -> bool {
        self.state.position == self.state.plan
    }

    /// The steps taken so far.
    pub fn steps(&self) -> usize {
        self.state.steps
    }

    /// The present time step.
    pub fn time_step(&self) -> f64 {
        self.problem.end_time / self.state.plan as f64
    }

    /// The spacing of the grid.
    pub fn spacing(&self) -> f64 {
        self.forced.spacing()
    }

    /// The boundary solver, which knows the walls.
    pub fn solver(&self) -> &Solver {
        self.forced.solver()
    }

    /// The flow at the present time, with its pressure and loads; `None` before the first step.
    pub fn solution(&self) -> Option<&ForcedSolution> {
        self.solution.as_ref()
    }

    /// The worst error estimate of any boundary solve so far.
    pub fn error_estimate(&self) -> f64 {
        self.state.health.boundary_error
    }

    /// Whether every boundary solve so far was within ten times the tolerance.
    pub fn converged(&self) -> bool {
        self.error_estimate() <= 10.0 * self.problem.tolerance
    }

    /// An estimate of the error that the time step has left in the velocity, over the greatest speed
    /// so far. It adds up local errors, and knows nothing of a flow that amplifies them.
    pub fn time_error_estimate(&self) -> f64 {
        self.state.health.time_error()
    }

    /// The same for the grid.
    pub fn grid_error_estimate(&self) -> f64 {
        // Detail of two radians a cell decays at the rate 4ν/h².
        let lifetime =
            1.0 + 0.25 * self.spacing().powi(2) / (self.problem.viscosity * self.time_step());
        self.state.health.grid_error(self.steps(), self.problem.scheme().order(), lifetime)
    }

    /// What to change if a boundary solve missed its tolerance, or the time or grid error is above 1%.
    pub fn warnings(&self) -> Vec<String> {
        let (health, tolerance) = (&self.state.health, self.problem.tolerance);
        let boundary = (!self.converged()).then(|| {
            format!(
                "a boundary solve's estimated error, {:.1e}, misses the tolerance {tolerance:e}: the wall data or the \
                 flow beside a wall vary too fast; lessen `spacing`, or loosen the tolerance",
                health.boundary_error
            )
        });
        let grid = health.grid_warning(self.grid_error_estimate(), self.spacing());
        [boundary, grid, health.time_warning(self.time_step())].into_iter().flatten().collect()
    }

    /// The state of the run, as bytes for [`Self::restore`].
    pub fn checkpoint(&self) -> Vec<u8> {
        self.state.to_bytes(&self.settings())
    }

    /// Returns to a checkpoint, from which the steps repeat those of an unbroken run to the bit.
    ///
    /// # Errors
    /// If the bytes are damaged, of a later format, or from another domain or other settings. The
    /// stepper is then unchanged. That the wall data and the body force are the same is not checked.
    pub fn restore(&mut self, checkpoint: &[u8]) -> Result<()> {
        let state = State::from_bytes(checkpoint, &self.settings())?;
        let other =
            (state.plan != self.state.plan).then(|| self.solver_for(state.plan)).transpose()?;
        let (forced, time) =
            (other.as_ref().unwrap_or(&self.forced), self.time_at(state.position, state.plan));
        self.solution =
            (state.steps > 0).then(|| self.solve(forced, &state.last_force, time)).transpose()?;
        self.state = state;
        if let Some(forced) = other {
            self.forced = forced;
        }
        Ok(())
    }

    fn settings(&self) -> Settings<'_> {
        Settings {
            order: self.problem.scheme().order(),
            first_plan: self.first_plan,
            viscosity: self.problem.viscosity,
            end_time: self.problem.end_time,
            tolerance: self.problem.tolerance,
            spacing: self.spacing(),
            points: self.forced.points(),
        }
    }
}

/// A velocity with its (v·∇)v.
fn advected(forced: &ForcedSolver, velocity: Field) -> Level {
    let gradient = forced.volume.gradient(&velocity);
    let along =
        |(v, rows): (&[f64; 2], [[f64; 2]; 2])| rows.map(|row| v[0] * row[0] + v[1] * row[1]);
    Level { advection: velocity.par_iter().zip(gradient).map(along).collect(), velocity }
}

impl std::fmt::Debug for Stepper<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Stepper");
        fields.field("time", &self.time()).field("steps", &self.steps()).finish_non_exhaustive()
    }
}
