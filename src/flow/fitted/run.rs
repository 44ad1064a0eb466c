//! One run in time on triangles, which are refined, and whose step changes, as the flow needs.

use std::sync::Arc;

use super::backflow::{Backflow, ONSET};
use super::characteristics::Characteristics;
use super::history::{History, advected};
use super::solver::{Care, Equation, FittedSolver, less};
use super::space::Space;
use super::tally::{Tally, felt_defects, time_error};
use crate::error::require;
use crate::flow::field::{Field, combine, greatest_speed};
use crate::flow::setup::{MOST_STEPS, WILD_LEVEL, WILD_STEPS, at_time, steps_for};
use crate::flow::survey::Survey;
use crate::flow::{ForcedSolution, StepperBuilder};
use crate::geometry::{complex, place};
use crate::{Error, Result};

/// The boundary solves' tolerance over the least local error that is allowed, and the volume potential's
/// precision over that allowed to the triangles.
pub(super) const BOUNDARY_SHARE: f64 = 0.05;
const POTENTIAL_SHARE: f64 = 1e-4;
/// One step in so many has its boundary solve checked, and its panels refined.
const CHECK_EVERY: usize = 100;
/// A solver that has lasted so many steps will as a rule repay the matrices of its sums.
const LASTING_STEPS: usize = 50;
/// The steps for which a change of triangles or panels shows in differences in time.
const SETTLING: f64 = 8.0;
/// Nor need those solves be better than this share of what the triangles miss.
pub(super) const DEFECT_SHARE: f64 = 0.1;
/// The step changes after so many in a row that were too long, or too short. A new step needs a new
/// set-up, which costs as much as some 150 steps.
const LONG_STEPS: f64 = 6.0;
const SHORT_STEPS: f64 = 60.0;
/// No step is allowed a greater error, lest the run turn wild before the step has shrunk.
const MOST_IN_TIME: f64 = 0.5 * WILD_LEVEL;
/// A step grows by this factor, which still lets the history be interpolated.
const GROWTH: f64 = 1.5;

/// The first step is tried so often at most, and for no less an error, since its triangles stay.
const MOST_STARTS: usize = 3;
const LEAST_AT_START: f64 = 3e-3;

/// What all runs of one problem share.
pub(super) struct Course<'a> {
    pub problem: StepperBuilder<'a>,
    pub survey: Survey,
}

impl Course<'_> {
    /// What an error at this time counts for at the end.
    pub fn weight(&self, time: f64) -> f64 {
        let share = time / self.problem.end_time;
        share * (2.5 * share).min(1.0)
    }
}

/// What a run aims for.
#[derive(Clone, Copy)]
pub(super) struct Goals {
    /// The local errors allowed in time and to the triangles, over the greatest speed.
    pub in_time: f64,
    pub in_space: f64,
    pub longest_step: f64,
}

/// All that changes from step to step.
#[derive(Clone)]
pub(super) struct State {
    pub goals: Goals,
    pub time_step: f64,
    pub remaining: usize,
    pub steps: usize,
    pub tally: Tally,
    pub history: History,
    /// The broken force of the last solve, from which its fields can be had again.
    pub last_force: Field,
}

pub(super) struct Run {
    pub solver: FittedSolver,
    paths: Characteristics,
    pub state: State,
    pub solution: Option<ForcedSolution>,
    /// The [`felt_defects`] of the latest velocity.
    pub defects: Vec<f64>,
    /// The steps since the solver was made.
    pub age: usize,
}

/// The longest step that divides a duration and is not above `longest`, and the number of them.
fn divide(duration: f64, longest: f64) -> Result<(f64, usize)> {
    let steps = steps_for(duration, longest)?;
    Ok((duration / steps as f64, steps))
}

impl Run {
    pub fn new(course: &Course, space: Arc<Space>, state: State) -> Result<Self> {
        let (problem, Goals { in_time, in_space, .. }) = (&course.problem, state.goals);
        let equation = Equation {
            lambda: problem.lambda(state.time_step),
            viscosity: problem.viscosity,
            tolerance: BOUNDARY_SHARE * in_space.min(in_time),
            precision: POTENTIAL_SHARE * in_space,
            patience: LASTING_STEPS,
            method: problem.method,
            monitor: problem.monitor.clone(),
        };
        Self::with(course, FittedSolver::new(&course.survey, space, equation)?, state)
    }

    fn with(course: &Course, solver: FittedSolver, state: State) -> Result<Self> {
        solver.match_panels()?;
        let (paths, defects) = (
            Characteristics::new(&solver.space),
            felt_defects(course, &solver, state.history.velocity()),
        );
        Ok(Self { solver, paths, state, solution: None, defects, age: 0 }.aged(0))
    }

    /// One that has made no solve yet, but checks and sums as if its solver had lasted so many steps.
    pub fn aged(mut self, age: usize) -> Self {
        (self.age, self.solver.equation.patience) = (age, LASTING_STEPS.saturating_sub(age));
        self
    }

    /// A run from time zero, on these triangles or on finer ones that resolve the start and the force.
    pub fn start(
        course: &Course,
        mut space: Arc<Space>,
        goals: Goals,
        [time_step, top_speed]: [f64; 2],
    ) -> Result<Self> {
        let (problem, initial) = (&course.problem, &*course.problem.initial_velocity);
        if problem.spacing.is_none() {
            let most = |space: &Space, values: &Field, least: f64| {
                vec![
                    3.0 * goals.in_space * greatest_speed(values.iter().copied()).max(least);
                    space.shapes.len()
                ]
            };
            space = space.resolving(
                ("initial velocity", initial),
                |space, values| most(space, values, top_speed),
                &problem.monitor,
            )?;
            for (force, share) in problem
                .forcing
                .iter()
                .flat_map(|force| [0.146, 0.382, 0.618, 0.979].map(|share| (force, share)))
            {
                let then = |point| force(point, share * problem.end_time);
                space = space.resolving(
                    ("body force", &then),
                    |space, values| most(space, values, 0.0),
                    &problem.monitor,
                )?;
            }
        }
        let velocity = space.sampled("initial velocity", initial)?;
        let top_speed = top_speed.max(greatest_speed(velocity.iter().copied()));
        let (time_step, remaining) =
            divide(problem.end_time, problem.time_step.unwrap_or(time_step))?;
        let tally = Tally { top_speed, settling: SETTLING, ..Tally::default() };
        let history = History::new(&space, vec![advected(&space, velocity)], time_step);
        let state = State {
            goals,
            time_step,
            remaining,
            steps: 0,
            tally,
            history,
            last_force: Field::new(),
        };
        Self::new(course, space, state)
    }

    pub fn time(&self, course: &Course) -> f64 {
        let left = self.state.remaining as f64 * self.state.time_step;
        if self.state.steps == 0 { 0.0 } else { course.problem.end_time - left }
    }

    /// The estimates of the errors in time and of the triangles, over the greatest speed.
    pub fn errors(&self) -> [f64; 2] {
        let Tally { time_error, grid_error, top_speed, .. } = self.state.tally;
        [time_error, grid_error].map(|error| error / top_speed.max(f64::MIN_POSITIVE))
    }

    /// Finer triangles, if the flow has outgrown these. They are made to last for a while.
    fn finer_space(&self, course: &Course) -> Result<Option<Arc<Space>>> {
        let (state, space) = (&self.state, &self.solver.space);
        if course.problem.spacing.is_some() || self.age < 4 {
            return Ok(None);
        }
        let share = course.weight(self.time(course));
        let allowed = state.goals.in_space * state.tally.top_speed;
        match self.defects.iter().any(|defect| defect * share > allowed) {
            true => space.refined(
                &self.defects,
                0.35 * allowed / (2.0 * share).min(1.0),
                space.element.degree,
            ),
            false => Ok(None),
        }
    }

    /// The error in time that a step may have now.
    fn allowed_in_time(&self, course: &Course) -> f64 {
        let State { goals, tally, .. } = &self.state;
        let relative = goals.in_time / course.weight(self.time(course)).max(0.2);
        relative.min(MOST_IN_TIME) * tally.top_speed
    }

    /// The step that the flow calls for, if it is not the present one.
    fn better_step(&self, course: &Course) -> Option<f64> {
        let State { goals, tally, time_step, remaining, .. } = self.state;
        let shrinking = (0.4 * self.allowed_in_time(course) / tally.last_error)
            .powf(1.0 / course.problem.order as f64);
        let repays =
            remaining as f64 > 4.0 * SHORT_STEPS && GROWTH * time_step < goals.longest_step;
        match course.problem.time_step {
            None if tally.long_steps >= LONG_STEPS => Some(time_step * shrinking.max(0.4)),
            None if tally.short_steps >= SHORT_STEPS && repays => Some(GROWTH * time_step),
            _ => None,
        }
    }

    /// The same moment on finer triangles or with another step, if either is needed.
    fn adapted(&self, course: &Course) -> Result<Option<Self>> {
        let (finer, better) = (self.finer_space(course)?, self.better_step(course));
        if finer.is_none() && better.is_none() {
            return Ok(None);
        }
        let (mut state, mut space) = (self.state.clone(), self.solver.space.clone());
        (state.tally.settling, state.tally.long_steps, state.tally.short_steps) =
            (SETTLING, 0.0, 0.0);
        if let Some(finer) = finer {
            (state.history, space) = (state.history.carried_to(&space, &finer), finer);
        }
        let Some(better) = better else {
            return Self::with(course, self.solver.on(space), state).map(Some);
        };
        let left = state.remaining as f64 * state.time_step;
        if left > MOST_STEPS * better {
            return Err(self.failure(course));
        }
        (state.time_step, state.remaining) = divide(left, better)?;
        let ratio = state.time_step / self.state.time_step;
        state.history = state.history.rescaled(ratio);
        state.tally.last_error *= ratio.powi(course.problem.order as i32);
        Self::new(course, space, state).map(Some)
    }

    /// The first step, on triangles that hold the layers of a sudden start. Momentum that coarse ones
    /// add to a layer stays in it, and only spreads as far as √(νt).
    fn first_step(&self, course: &Course) -> Result<Self> {
        let spread = (course.problem.diffusivity() * course.problem.end_time).sqrt();
        let (start, mut space, mut tries) = (&self.solver.space, self.solver.space.clone(), 0);
        loop {
            let history = self.state.history.carried_to(start, &space);
            let state = State { history, ..self.state.clone() };
            let mut run = Self::with(course, self.solver.on(space.clone()), state)?;
            run.advance(course)?;
            let lasting =
                |(k, defect): (usize, &f64)| defect / (space.wave_number(k) * spread).max(1.0);
            let errors: Vec<f64> = run.defects.iter().enumerate().map(lasting).collect();
            let allowed = run.state.goals.in_space.max(LEAST_AT_START) * run.state.tally.top_speed;
            tries += 1;
            match space.refined(&errors, allowed, space.element.degree)? {
                Some(finer) if tries < MOST_STARTS => space = finer,
                _ => return Ok(run),
            }
        }
    }

    /// Takes one step, or after an error stays where it was.
    pub fn step(&mut self, course: &Course) -> Result<()> {
        if self.state.steps == 0 && course.problem.spacing.is_none() {
            return self.first_step(course).map(|run| *self = run);
        }
        match self.adapted(course)? {
            Some(mut adapted) => adapted.advance(course).map(|()| *self = adapted),
            None => self.advance(course),
        }
    }

    /// The forced solve for a time, and whether an outlet needed help, judged by an `earlier` velocity.
    pub fn solve(
        &self,
        course: &Course,
        (force, earlier): (&Field, &Field),
        time: f64,
        care: Care,
    ) -> Result<(ForcedSolution, bool)> {
        self.solver.projection()?;
        let (viscosity, data) = (course.problem.diffusivity(), (course.problem.walls)(time));
        let (flow, onset) =
            (self.solver.potential_of(force)?, ONSET * viscosity / course.survey.width());
        let backflow = Backflow { flow: flow.clone(), velocity: earlier, viscosity, onset };
        let missed = DEFECT_SHARE * self.defects.iter().copied().fold(0.0, f64::max);
        let speed = self.state.tally.top_speed.max(missed / self.solver.equation.tolerance);
        let speed = Some(speed).filter(|&speed| speed > 0.0);
        let is_helped = backflow.is_active(&self.solver.boundary.formulation());
        // That traction has kinks, which no panels would resolve.
        let solution = match is_helped {
            true => {
                self.solver.corrected(flow, less(data, Arc::new(backflow), speed), Care::Polished)
            }
            false => self.solver.corrected(flow.clone(), less(data, flow, speed), care),
        };
        Ok((solution.map_err(|error| at_time(error, time))?, is_helped))
    }

    /// ρ times the known part of a step, and the body force.
    fn force(&self, course: &Course, known: &Field, time: f64) -> Result<Field> {
        let (space, forcing) = (&self.solver.space, course.problem.forcing.as_ref());
        let body = forcing
            .map(|force| space.sampled("body force", |point| force(point, time)))
            .transpose()?;
        let force = combine(
            [course.problem.density, 1.0].into_iter().zip([known].into_iter().chain(&body)),
        );
        match force.iter().flatten().all(|component| component.abs() < 1e100) {
            true => Ok(force),
            false => Err(self.failure(course)),
        }
    }

    /// Gives a start the past from which its first step has the full order.
    fn begin(&mut self, course: &Course) -> Result<()> {
        let (scheme, space, now) = (course.problem.scheme(), &self.solver.space, self.time(course));
        let tau = self.state.time_step / scheme.gamma;
        let euler = |j: f64, velocity: &Field, advection: &Field| {
            let (known, time) =
                (combine([(1.0 / tau, velocity), (-1.0, advection)]), now + j * tau);
            let force = self.force(course, &known, time)?;
            let (solution, _) = self.solve(course, (&force, velocity), time, Care::Polished)?;
            Ok(advected(space, self.solver.projected(&solution)?))
        };
        let levels = scheme.history(self.state.history.levels[0].clone(), euler)?;
        self.state.history = History::new(space, levels, self.state.time_step);
        Ok(())
    }

    fn advance(&mut self, course: &Course) -> Result<()> {
        require!(self.state.remaining > 0, "the run has reached its end time");
        if self.state.history.levels.len() == 1 {
            self.begin(course)?;
        }
        let (problem, space) = (&course.problem, &*self.solver.space);
        let State { time_step, ref history, .. } = self.state;
        let remaining = self.state.remaining - 1;
        let time = problem.end_time - remaining as f64 * time_step;
        let (scheme, scales) = (problem.scheme(), [time_step, problem.diffusivity()]);
        let step = history.step((space, &self.paths, scheme), scales);
        let force = self.force(course, &step.known, time)?;
        let is_checked = remaining == 0 || self.age % CHECK_EVERY == 4;
        let care = if is_checked { Care::Checked } else { Care::Quick };
        let (solution, is_helped) = self.solve(course, (&force, history.velocity()), time, care)?;

        let velocity = self.solver.projected(&solution)?;
        let (defects, history) = rayon::join(
            || felt_defects(course, &self.solver, &velocity),
            || history.followed_by((space, scheme), (&step, velocity.clone()), scales),
        );
        let error = time_error(course, &self.solver, (&history, &defects), &step);
        let mut tally = self.tallied(course, (&solution, &history), (&defects, error), time);
        tally.backflow_steps += f64::from(is_helped);
        if tally.wild_steps >= WILD_STEPS || !(tally.top_speed + error).is_finite() {
            return Err(self.failure(course));
        }
        let steps = self.state.steps + 1;
        self.state = State { remaining, steps, tally, history, last_force: force, ..self.state };
        (self.solution, self.defects, self.age) = (Some(solution), defects, self.age + 1);
        Ok(())
    }

    /// The tally after a step to this time, which left these defects and this error in time.
    fn tallied(
        &self,
        course: &Course,
        (solution, history): (&ForcedSolution, &History),
        (defects, error): (&[f64], f64),
        time: f64,
    ) -> Tally {
        let (mut tally, order) = (self.state.tally, course.problem.order as i32);
        let fading = course.weight(self.time(course)) / course.weight(time);
        tally.top_speed = tally.top_speed.max(self.solver.greatest(&history.carried[0]).0);
        tally.boundary_error = (tally.boundary_error * fading)
            .max(solution.boundary_error * solution.correction.speed());

        // While new triangles settle, only a leap in speed is a sign of trouble.
        let is_settling = tally.settling > 0.0;
        let leap = if is_settling { tally.top_speed - self.state.tally.top_speed } else { error };
        let in_a_row = |count: f64, holds: bool| if holds { count + 1.0 } else { 0.0 };
        tally.wild_steps = in_a_row(tally.wild_steps, leap > WILD_LEVEL * tally.top_speed);
        let same_panels = |last: &ForcedSolution| {
            Arc::ptr_eq(&last.correction.discretisation, &solution.correction.discretisation)
        };
        let is_steady = self.solution.as_ref().is_none_or(same_panels);
        tally.settling = if is_steady { tally.settling - 1.0 } else { SETTLING };
        tally.last_error = if tally.settling > 0.0 { error.min(tally.last_error) } else { error };
        let is_long = tally.settling <= 0.0 && error > self.allowed_in_time(course);
        let is_short = GROWTH.powi(order) * tally.last_error
            < 0.5 * self.state.goals.in_time * tally.top_speed;
        tally.long_steps = in_a_row(tally.long_steps, is_long);
        tally.short_steps = in_a_row(tally.short_steps, is_short);
        // New triangles that call for a shorter step have not settled until they get it.
        let is_passing = course.problem.time_step.is_none()
            && tally.long_steps > (-tally.settling).max(0.0)
            && self.state.remaining as f64 > LONG_STEPS;
        let counted = if is_passing { self.allowed_in_time(course) } else { tally.last_error };
        tally.time_error = (tally.time_error * fading).max(counted);

        let defect = defects.iter().copied().fold(0.0, f64::max);
        tally.grid_error *= fading;
        if defect > tally.grid_error {
            (tally.grid_error, tally.worst_at) = (defect, self.solver.space.worst(defects));
        }
        tally
    }

    fn failure(&self, course: &Course) -> Error {
        let cure = match (course.problem.time_step, course.problem.spacing) {
            (Some(_), _) => {
                format!("lessen `time_step` from {:.3e}, or leave it out", self.state.time_step)
            }
            (None, Some(spacing)) => {
                format!("lessen `spacing`, now {spacing:.3e}, or leave it out")
            }
            (None, None) => "ask for a finer `accuracy`, or raise the viscosity".into(),
        };
        let (time, place) = (self.time(course), place(complex(self.state.tally.worst_at)));
        Error::Numerical(format!(
            "the run is unstable or unresolved by t = {time:.4e}, near {place}; {cure}"
        ))
    }
}
