//! Time stepping on the uniform grid.

use std::mem::replace;
use std::sync::Arc;

use super::UniformSolver;
use super::checkpoint::{Settings, State};
use super::filter::Filter;
use super::health::{Health, Symptoms};
use super::volume::Volume;
use crate::flow::field::{Field, advection, combine, first_beyond, largest, sample};
use crate::flow::scheme::Level;
use crate::flow::setup::{FEWEST_STEPS, MOST_STEPS, at_time, steps_for, time_warning};
use crate::flow::stepper::{Status, Stepping};
use crate::flow::survey::Survey;
use crate::flow::{ForcedSolution, StepperBuilder};
use crate::{Data, Error, Result, Solver};

/// The extension reproduces polynomials of this degree.
const DEGREE: usize = 6;
/// Cells along the longest panel at which its 16 nodes resolve the grid's detail to 1e-8.
const PANEL_CELLS: f64 = 6.3;

pub(in crate::flow) struct UniformStepper<'a> {
    problem: StepperBuilder<'a>,
    survey: Survey,
    forced: UniformSolver,
    /// The steps in the whole run at the time step that it began with.
    first_plan: usize,
    state: State,
    solution: Option<ForcedSolution>,
}

/// The solver for a run of this many steps. Its panels are fitted to some trial data and then fixed,
/// so that each step depends on the history alone.
fn implicit_solver(
    problem: &StepperBuilder,
    survey: &Survey,
    volume: Arc<Volume>,
    steps: usize,
) -> Result<UniformSolver> {
    let time_step = problem.end_time / steps as f64;
    let lambda = problem.lambda(time_step);
    let cells = PANEL_CELLS * (problem.tolerance.max(1e-10) / 1e-8).powf(1.0 / 16.0);
    let boundary = Solver::builder(&survey.domain, lambda)
        .viscosity(problem.viscosity)
        .tolerance(problem.tolerance)
        .method(problem.method)
        .max_panel_length(cells * volume.grid.lattice.spacing);
    let mut solver = boundary.progress(problem.monitor.callback()).build()?;
    solver.solve(Data::gradient(|_| [1.0, 0.0]))?;
    for time in [problem.end_time, 0.618 * problem.end_time, time_step] {
        solver.solve((problem.walls)(time))?;
    }
    solver.freeze();
    Ok(UniformSolver::new(survey, volume, solver, [lambda, problem.viscosity]))
}

impl<'a> UniformStepper<'a> {
    pub fn new(problem: StepperBuilder<'a>, survey: Survey) -> Result<Self> {
        let (size, viscosity) = (survey.size(), problem.diffusivity());
        let speeds = problem.expected_speeds(&survey, &survey.grid(size / 48.0, 0)?.points)?;
        let speed = speeds[0].max(speeds[1]);
        let spacing = problem.spacing.unwrap_or_else(|| {
            let body = survey.diameters().fold(f64::INFINITY, f64::min);
            let layer = (viscosity * body / speed).sqrt();
            (size / 200.0).min(body / 24.0).min(layer / 3.0).max(size / 800.0)
        });
        let filter = Filter::leaking((100.0 * problem.tolerance).clamp(1e-10, 1e-5));
        let volume = Arc::new(survey.volume(spacing, filter, DEGREE, &problem.monitor)?);

        // The flow is faster round a body than on the walls.
        let stable = problem.scheme().stable_step(1.6 * speed, spacing, viscosity);
        let chosen = stable.min(0.01 * size / speed).min(problem.end_time / FEWEST_STEPS);
        let plan = steps_for(problem.end_time, problem.time_step.unwrap_or(chosen))?;
        let velocity = sample("initial velocity", &volume.grid.points, &problem.initial_velocity)?;
        let forced = implicit_solver(&problem, &survey, volume, plan)?;
        let history = vec![advected(&forced, velocity)];
        let state = State {
            plan,
            position: 0,
            steps: 0,
            health: Health::default(),
            history,
            last_force: Vec::new(),
        };
        Ok(Self { problem, survey, forced, first_plan: plan, state, solution: None })
    }

    /// The power of two by which to divide a chosen time step that the flow has outgrown.
    fn needed_divisor(&self) -> Result<Option<usize>> {
        let limit = self.stable_step(largest(&self.state.history[0].velocity));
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
                Ok(advected(&self.forced, self.forced.velocity(&solution)?))
            };
            self.state.history = scheme.history(self.state.history[0].clone(), euler)?;
        }

        let time = self.time_at(self.state.position + 1, self.state.plan);
        let force = self.force(scheme.known_part(&self.state.history, time_step), time)?;
        let solution = self.solve(&self.forced, &force, time)?;
        let velocity = self.forced.velocity(&solution)?;
        let symptoms = Symptoms {
            speed: largest(&velocity),
            predictor_error: scheme.predictor_error(&velocity, &self.state.history),
            defect: solution.defect.size * self.problem.diffusivity() * time_step / scheme.gamma,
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

    fn solver_for(&self, plan: usize) -> Result<UniformSolver> {
        implicit_solver(&self.problem, &self.survey, self.forced.volume.clone(), plan)
    }

    fn stable_step(&self, speed: f64) -> f64 {
        self.problem.scheme().stable_step(speed, self.spacing(), self.problem.diffusivity())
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
            let per_mass = |point| force(point, time).map(|force| force / self.problem.density);
            terms.push(sample("body force", self.forced.points(), per_mass)?);
        }
        let force = combine(terms.iter().map(|term| (1.0 / self.problem.diffusivity(), term)));
        match first_beyond(1e100, &force) {
            None => Ok(force),
            Some(_) => Err(self.failure(&self.state.health)),
        }
    }

    fn solve(&self, forced: &UniformSolver, force: &Field, time: f64) -> Result<ForcedSolution> {
        forced
            .solve_unjudged(force, (self.problem.walls)(time))
            .map_err(|error| at_time(error, time))
    }

    fn time_at(&self, position: usize, plan: usize) -> f64 {
        self.problem.end_time * (position as f64 / plan as f64)
    }

    fn time(&self) -> f64 {
        self.time_at(self.state.position, self.state.plan)
    }

    fn time_step(&self) -> f64 {
        self.problem.end_time / self.state.plan as f64
    }

    fn spacing(&self) -> f64 {
        self.forced.spacing()
    }

    fn settings(&self) -> Settings<'_> {
        Settings {
            order: self.problem.scheme().order(),
            first_plan: self.first_plan,
            viscosity: self.problem.diffusivity(),
            end_time: self.problem.end_time,
            tolerance: self.problem.tolerance,
            spacing: self.spacing(),
            points: self.forced.points(),
        }
    }
}

impl Stepping for UniformStepper<'_> {
    fn step(&mut self) -> Result<()> {
        let Some(divisor) = self.needed_divisor()? else { return self.advance() };
        let finer = self.state.with_step_divided_by(divisor);
        let forced = self.solver_for(finer.plan)?;
        let before = (replace(&mut self.state, finer), replace(&mut self.forced, forced));
        self.advance().inspect_err(|_| (self.state, self.forced) = before)
    }

    fn status(&self) -> Status {
        let (State { health, steps, .. }, problem) = (&self.state, &self.problem);
        // Detail of two radians a cell decays at the rate 4ν/h².
        let lifetime =
            1.0 + 0.25 * self.spacing().powi(2) / (problem.diffusivity() * self.time_step());
        Status {
            time: self.time(),
            finished: self.state.position == self.state.plan,
            steps: *steps,
            time_step: self.time_step(),
            spacing: self.spacing(),
            error: health.boundary_error,
            converged: health.boundary_error <= 10.0 * problem.tolerance,
            time_error: health.time_error(),
            grid_error: health.grid_error(*steps, problem.order, lifetime),
        }
    }

    fn solver(&self) -> &Solver {
        &self.forced.boundary
    }

    fn solution(&self) -> Option<&ForcedSolution> {
        self.solution.as_ref()
    }

    fn warnings(&self) -> Vec<String> {
        let (status, tolerance) = (self.status(), self.problem.tolerance);
        let boundary = (!status.converged).then(|| {
            format!(
                "a boundary solve's estimated error, {:.1e}, misses the tolerance {tolerance:e}: the wall data or the \
                 flow beside a wall vary too fast; lessen `spacing`, or loosen the tolerance",
                status.error
            )
        });
        let grid = self.state.health.grid_warning(status.grid_error, status.spacing);
        [boundary, grid, time_warning(status.time_error, status.time_step)]
            .into_iter()
            .flatten()
            .collect()
    }

    fn checkpoint(&self) -> Vec<u8> {
        self.state.to_bytes(&self.settings())
    }

    fn restore(&mut self, checkpoint: &[u8]) -> Result<()> {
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
}

/// A velocity with its (v·∇)v.
fn advected(forced: &UniformSolver, velocity: Field) -> Level {
    Level { advection: advection(&velocity, &forced.gradient(&velocity)), velocity }
}
