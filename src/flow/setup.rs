//! The choices that make a stepper.

use super::Stepper;
use super::field::{largest, sample};
use super::fitted::FittedStepper;
use super::forced::wall_speed;
use super::scheme::{SCHEMES, Scheme};
use super::survey::Survey;
use super::uniform::UniformStepper;
use crate::error::require;
use crate::progress::Monitor;
use crate::{Data, Domain, Error, Method, Progress, Result};

/// A chosen step divides the run into at least this many.
pub(super) const FEWEST_STEPS: f64 = 100.0;
pub(super) const MOST_STEPS: f64 = 1e9;
/// Errors above this share of the greatest speed earn a warning.
pub(super) const WARNING_LEVEL: f64 = 1e-2;
/// A step is wild if it misses this share of the greatest speed by itself.
pub(super) const WILD_LEVEL: f64 = 0.2;
/// A sudden start or a jump in the data is over in fewer wild steps than this.
pub(super) const WILD_STEPS: f64 = 10.0;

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
    pub(super) density: f64,
    pub(super) accuracy: Option<f64>,
    pub(super) spacing: Option<f64>,
    pub(super) order: usize,
    pub(super) method: Method,
    pub(super) walls: Box<dyn Fn(f64) -> Data<'a> + Send + Sync + 'a>,
    pub(super) forcing: Option<Forcing<'a>>,
    pub(super) initial_velocity: Box<dyn Fn([f64; 2]) -> [f64; 2] + Send + Sync + 'a>,
    pub(super) monitor: Monitor,
}

impl<'a> StepperBuilder<'a> {
    pub(super) fn new(domain: &Domain, viscosity: f64, end_time: f64) -> Self {
        Self {
            domain: domain.clone(),
            viscosity,
            end_time,
            tolerance: 1e-8,
            time_step: None,
            density: 1.0,
            accuracy: None,
            spacing: None,
            order: 3,
            method: Method::Direct,
            walls: Box::new(|_| Data::at_rest()),
            forcing: None,
            initial_velocity: Box::new(|_| [0.0; 2]),
            monitor: Monitor::default(),
        }
    }

    /// The density ρ, by default one.
    pub fn density(self, density: f64) -> Self {
        Self { density, ..self }
    }

    /// The error to aim for in the velocity at the end time, over the greatest speed then: 1e-10 to
    /// 0.1. The grid, the time step and the tolerance are chosen for it.
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self { accuracy: Some(accuracy), ..self }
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
    /// the speed of the flow, and is shortened whenever the flow outgrows it.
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

    /// The body force per unit volume at each point and time; by default, none.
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

    /// Checks the domain, which must be bounded, and lays the grid. That is uniform if the walls are
    /// smooth and given velocities, and there is no accuracy; otherwise it is the nodes of triangles.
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
        check_density(self.density)?;
        require!(
            self.accuracy.is_none_or(|accuracy| (1e-10..=0.1).contains(&accuracy)),
            "the accuracy must lie between 1e-10 and 0.1, not {:e}",
            self.accuracy.unwrap_or_default()
        );
        let survey = Survey::new(&self.domain, self.tolerance)?;
        Ok(match survey.has_corner() || self.accuracy.is_some() || (self.walls)(0.0).has_stress() {
            true => Stepper { method: Box::new(FittedStepper::new(self, survey)?) },
            false => Stepper { method: Box::new(UniformStepper::new(self, survey)?) },
        })
    }

    pub(super) fn scheme(&self) -> &'static Scheme {
        &SCHEMES[self.order - 1]
    }

    /// The kinematic viscosity ν = μ/ρ.
    pub(super) fn diffusivity(&self) -> f64 {
        self.viscosity / self.density
    }

    /// That of the forced solve in a step of this length.
    pub(super) fn lambda(&self, time_step: f64) -> f64 {
        (self.scheme().gamma / (self.diffusivity() * time_step)).sqrt()
    }

    /// The greatest speed at the start or on the walls, and that which the body force could build up.
    pub(super) fn expected_speeds(&self, survey: &Survey, points: &[[f64; 2]]) -> Result<[f64; 2]> {
        let (size, walls) = (survey.size(), survey.walls());
        let mut speeds =
            [largest(&sample("initial velocity", points, &self.initial_velocity)?), 0.0];
        // Spread by the golden ratio, so that no period hides between them.
        for time in (1..=24).map(|j| (f64::from(j) * 0.618_034).fract() * self.end_time) {
            speeds[0] = speeds[0].max(wall_speed(&(self.walls)(time), &walls));
            if let Some(force) = &self.forcing {
                let force = largest(&sample("body force", points, |point| force(point, time))?)
                    / self.density;
                let duration = self.end_time.min(0.01 * size * size / self.diffusivity());
                speeds[1] = speeds[1].max((force * duration).min((force * size).sqrt()));
            }
        }
        Ok(speeds)
    }
}

pub(super) fn check_density(density: f64) -> Result<()> {
    require!(
        (1e-100..=1e100).contains(&density),
        "the density must be positive, from 1e-100 to 1e100, not {density:e}"
    );
    Ok(())
}

/// The fewest steps of at most this length that make up a duration.
pub(super) fn steps_for(duration: f64, time_step: f64) -> Result<usize> {
    let steps = (duration / time_step * (1.0 - 1e-12)).ceil().max(1.0);
    require!(
        steps <= MOST_STEPS,
        "a time step of {time_step:.3e} needs {steps:.1e} steps, over the limit of {MOST_STEPS:e}; \
         shorten `end_time` or lengthen `time_step`"
    );
    Ok(steps as usize)
}

/// The same error, which says at what time the input was wrong.
pub(super) fn at_time(error: Error, time: f64) -> Error {
    match error {
        Error::Input(cause) => Error::Input(format!("at t = {time:.4e}, {cause}")),
        other => other,
    }
}

/// The warning, if any, for this error in time.
pub(super) fn time_warning(error: f64, time_step: f64) -> Option<String> {
    (error > WARNING_LEVEL).then(|| {
        format!("the estimated error in time is {error:.1e} of the greatest speed; lessen `time_step`, now {time_step:.3e}")
    })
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
