//! The choices that make a stepper, and the grid, time step and panels that follow from them.

use std::sync::Arc;

use super::field::{largest, sample};
use super::filter::Filter;
use super::forced::wall_speed;
use super::scheme::{SCHEMES, Scheme};
use super::survey::Survey;
use super::volume::Volume;
use super::{ForcedSolver, Stepper};
use crate::error::require;
use crate::progress::Monitor;
use crate::{Data, Domain, Method, Progress, Result, Solver};

/// The extension reproduces polynomials of this degree.
const DEGREE: usize = 6;
/// Cells along the longest panel at which its 16 nodes resolve the grid's detail to 1e-8.
const PANEL_CELLS: f64 = 6.3;
/// A chosen step divides the run into at least this many.
const FEWEST_STEPS: f64 = 100.0;
pub(super) const MOST_STEPS: f64 = 1e9;

/// A vector at each point and time.
type Forcing<'a> = Box<dyn Fn([f64; 2], f64) -> [f64; 2] + Send + Sync + 'a>;

/// The choices for a [`Stepper`].
#[must_use]
pub struct StepperBuilder<'a> {
    domain: Domain,
    pub(super) viscosity: f64,
    pub(super) end_time: f64,
    pub(super) tolerance: f64,
    pub(super) time_step: Option<f64>,
    spacing: Option<f64>,
    order: usize,
    method: Method,
    pub(super) walls: Box<dyn Fn(f64) -> Data<'a> + Send + Sync + 'a>,
    pub(super) forcing: Option<Forcing<'a>>,
    initial_velocity: Box<dyn Fn([f64; 2]) -> [f64; 2] + Send + Sync + 'a>,
    monitor: Monitor,
}

impl<'a> StepperBuilder<'a> {
    pub(super) fn new(domain: &Domain, viscosity: f64, end_time: f64) -> Self {
        Self {
            domain: domain.clone(),
            viscosity,
            end_time,
            tolerance: 1e-8,
            time_step: None,
            spacing: None,
            order: 3,
            method: Method::Direct,
            walls: Box::new(|_| Data::at_rest()),
            forcing: None,
            initial_velocity: Box::new(|_| [0.0; 2]),
            monitor: Monitor::default(),
        }
    }

    /// The tolerance of each boundary solve; 1e-8 by default. It also sets the strength of the
    /// filter, which leaves an error of up to a hundred tolerances however fine the grid.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The spacing of the grid. By default it follows the domain, its smallest body and the
    /// thickness of that body's boundary layer.
    pub fn spacing(self, spacing: f64) -> Self {
        Self { spacing: Some(spacing), ..self }
    }

    /// The time step, which is shortened if need be to divide the end time. By default it follows
    /// the speed of the flow, and is halved whenever the flow outgrows it.
    pub fn time_step(self, time_step: f64) -> Self {
        Self { time_step: Some(time_step), ..self }
    }

    /// The order in time: 1, 2 or, by default, 3.
    pub fn order(self, order: usize) -> Self {
        Self { order, ..self }
    }

    /// How to solve on the boundary. [`Method::Auto`], the default, is here [`Method::Direct`].
    pub fn method(self, method: Method) -> Self {
        Self { method: if method == Method::Auto { Method::Direct } else { method }, ..self }
    }

    /// The wall data at each time; by default, at rest.
    pub fn walls(self, data: impl Fn(f64) -> Data<'a> + Send + Sync + 'a) -> Self {
        Self { walls: Box::new(data), ..self }
    }

    /// The body force per unit mass at each point and time; by default, none.
    pub fn forcing(self, force: impl Fn([f64; 2], f64) -> [f64; 2] + Send + Sync + 'a) -> Self {
        Self { forcing: Some(Box::new(force)), ..self }
    }

    /// The velocity at time zero; by default, rest. It need not fit the walls.
    pub fn initial_velocity(
        self,
        velocity: impl Fn([f64; 2]) -> [f64; 2] + Send + Sync + 'a,
    ) -> Self {
        Self { initial_velocity: Box::new(velocity), ..self }
    }

    /// Reports on long work, in building and in stepping. If the callback returns false, the work
    /// ends with [`Error::Interrupted`](crate::Error::Interrupted).
    pub fn progress(self, callback: impl Fn(Progress) -> bool + Send + Sync + 'static) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }

    /// Checks the domain, which must be bounded and have no corners, lays the grid and factors the
    /// boundary operator.
    pub fn build(self) -> Result<Stepper<'a>> {
        let numbers = [
            ("viscosity", Some(self.viscosity)),
            ("end time", Some(self.end_time)),
            ("time step", self.time_step),
        ];
        for (name, value) in numbers.into_iter().filter_map(|(name, value)| Some((name, value?))) {
            require!(
                value > 0.0 && value.is_finite(),
                "the {name} must be positive and finite, not {value}"
            );
        }
        require!(
            (1..=3).contains(&self.order),
            "the order in time must be 1, 2 or 3, not {}",
            self.order
        );
        let survey = Survey::new(&self.domain, self.tolerance)?;
        let (size, speed) = (survey.size(), self.expected_speed(&survey)?);
        let spacing = self.spacing.unwrap_or_else(|| {
            let body = survey.smallest_body();
            let layer = (self.viscosity * body / speed).sqrt();
            (size / 200.0).min(body / 24.0).min(layer / 3.0).max(size / 800.0)
        });
        let filter = Filter::leaking((100.0 * self.tolerance).clamp(1e-10, 1e-5));
        let volume = Arc::new(survey.volume(spacing, filter, DEGREE, &self.monitor)?);

        // The flow is faster round a body than on the walls.
        let stable = self.scheme().stable_step(1.6 * speed, spacing, self.viscosity);
        let chosen = stable.min(0.01 * size / speed).min(self.end_time / FEWEST_STEPS);
        let time_step = self.time_step.unwrap_or(chosen);
        let steps = (self.end_time / time_step * (1.0 - 1e-12)).ceil().max(1.0);
        require!(
            steps <= MOST_STEPS,
            "a time step of {time_step:.3e} needs {steps:.1e} steps, over the limit of {MOST_STEPS:e}; \
             shorten `end_time` or lengthen `time_step`"
        );
        let velocity = sample("initial velocity", &volume.grid.points, &self.initial_velocity)?;
        let forced = self.implicit_solver(&survey, volume, steps as usize)?;
        Ok(Stepper::new(self, survey, forced, velocity, steps as usize))
    }

    pub(super) fn scheme(&self) -> &'static Scheme {
        &SCHEMES[self.order - 1]
    }

    /// The solver for a run of this many steps. Its panels are fitted to some trial data and then
    /// fixed, so that each step depends on the history alone.
    pub(super) fn implicit_solver(
        &self,
        survey: &Survey,
        volume: Arc<Volume>,
        steps: usize,
    ) -> Result<ForcedSolver> {
        let time_step = self.end_time / steps as f64;
        let lambda = (self.scheme().gamma / (self.viscosity * time_step)).sqrt();
        let cells = PANEL_CELLS * (self.tolerance.max(1e-10) / 1e-8).powf(1.0 / 16.0);
        let boundary = Solver::builder(&self.domain, lambda)
            .tolerance(self.tolerance)
            .method(self.method)
            .max_panel_length(cells * volume.grid.lattice.spacing);
        let mut solver = boundary.progress(self.monitor.callback()).build()?;
        solver.solve(Data::gradient(|_| [1.0, 0.0]))?;
        for time in [self.end_time, 0.618 * self.end_time, time_step] {
            solver.solve((self.walls)(time))?;
        }
        solver.freeze();
        Ok(ForcedSolver::new(survey, volume, solver, lambda, self.tolerance))
    }

    /// The greatest speed at the start, on the walls, or that the body force could build up.
    fn expected_speed(&self, survey: &Survey) -> Result<f64> {
        let size = survey.size();
        let (points, walls) = (survey.grid(size / 48.0, 0)?.points, survey.walls());
        let mut speed = largest(sample("initial velocity", &points, &self.initial_velocity)?);
        // Spread by the golden ratio, so that no period hides between them.
        for time in (1..=24).map(|j| (f64::from(j) * 0.618_034).fract() * self.end_time) {
            speed = speed.max(wall_speed(&(self.walls)(time), &walls));
            if let Some(force) = &self.forcing {
                let force = largest(sample("body force", &points, |point| force(point, time))?);
                let duration = self.end_time.min(0.01 * size * size / self.viscosity);
                speed = speed.max((force * duration).min((force * size).sqrt()));
            }
        }
        Ok(speed)
    }
}

impl std::fmt::Debug for StepperBuilder<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("StepperBuilder"))
            .field("viscosity", &self.viscosity)
            .field("end_time", &self.end_time)
            .field("tolerance", &self.tolerance)
            .finish_non_exhaustive()
    }
}
