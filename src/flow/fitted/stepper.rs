//! Time stepping on triangles: how a run begins, and how it is judged.

use super::calibration::{FEWEST_PILOT_STEPS, Pilot, allowances, calibrated};
use super::run::{BOUNDARY_SHARE, Course, DEFECT_SHARE, Goals, Run};
use super::space::Space;
use crate::flow::setup::{FEWEST_STEPS, WARNING_LEVEL, time_warning};
use crate::flow::stepper::{Status, Stepping};
use crate::flow::survey::Survey;
use crate::flow::{ForcedSolution, StepperBuilder};
use crate::geometry::{complex, place};
use crate::{Result, Solver};

/// The local error allowed in time, and to the triangles, unless it follows from what is given.
const DEFAULT_ERROR: f64 = 1e-3;
/// Their degree in the first run. It is not the highest, so that later runs can raise it.
const DEGREE: usize = 8;
/// With a given spacing, those at corners are this much smaller than the rest.
const GRADING: f64 = 4.0;
/// Above this Reynolds number a body may shed eddies, which a long step would suppress or set off. So in
/// a step the fluid goes at most this share of its diameter, which makes some 25 steps of a period.
const SHEDDING: f64 = 40.0;
const STRIDE: f64 = 0.2;

pub(in crate::flow) struct FittedStepper<'a> {
    pub(super) course: Course<'a>,
    pub(super) run: Run,
    /// With an accuracy: the run that this one is judged by, once there is one, and the verdict.
    pub(super) pilot: Option<Pilot>,
    pub(super) final_error: Option<f64>,
}

impl<'a> FittedStepper<'a> {
    pub fn new(problem: StepperBuilder<'a>, survey: Survey) -> Result<Self> {
        let (allowed, fewest) = match (problem.accuracy, problem.spacing) {
            (Some(accuracy), _) => (allowances(accuracy)[0], FEWEST_PILOT_STEPS[0]),
            (None, Some(_)) => (problem.tolerance.clamp(1e-9, 5e-5) / BOUNDARY_SHARE, FEWEST_STEPS),
            (None, None) => (DEFAULT_ERROR, FEWEST_STEPS),
        };
        let sizes = problem
            .spacing
            .map_or((0.48 * survey.width() / DEGREE as f64, 1.0), |spacing| (spacing, GRADING));
        let space = Space::even(&survey, sizes, DEGREE, 1e-9)?;
        let speeds = problem.expected_speeds(&survey, &survey.scattered(48.0))?;
        let speed = speeds[0].max(speeds[1]);
        let sheds = |diameter: &f64| speed * diameter > SHEDDING * problem.diffusivity();
        let bodies = survey.diameters().skip(1).filter(sheds).map(|diameter| STRIDE * diameter);
        let stride = bodies.fold(2.0 / fewest * survey.size(), f64::min);
        let time_step = (problem.end_time / fewest).min(stride / speed);
        let course = Course { problem, survey };
        let in_time = if course.problem.accuracy.is_some() { allowed } else { DEFAULT_ERROR };
        let goals = Goals { in_time, in_space: allowed, longest_step: time_step };
        let run = Run::start(&course, space, goals, [time_step, speeds[0]])?;
        Ok(Self { course, run, pilot: None, final_error: None })
    }

    /// Judges a run with an accuracy, if it has ended.
    pub(super) fn judge(&mut self) {
        let pilot = self.pilot.as_ref().filter(|_| self.run.state.remaining == 0);
        self.final_error = pilot.map(|pilot| pilot.judge(&self.run).0);
    }
}

impl Stepping for FittedStepper<'_> {
    fn step(&mut self) -> Result<()> {
        if let (Some(accuracy), None) = (self.course.problem.accuracy, &self.pilot) {
            let first =
                Run::new(&self.course, self.run.solver.space.clone(), self.run.state.clone())?;
            let (run, pilot) = calibrated(first, &self.course, accuracy)?;
            (self.run, self.pilot) = (run, Some(pilot));
        }
        self.run.step(&self.course)?;
        self.judge();
        Ok(())
    }

    fn status(&self) -> Status {
        let (state, [time_error, grid_error]) = (&self.run.state, self.run.errors());
        let on_walls = state.tally.boundary_error / state.tally.top_speed.max(f64::MIN_POSITIVE);
        let error = on_walls + self.final_error.unwrap_or(0.0);
        // A boundary solve need be no better than the triangles.
        let tolerance = self
            .course
            .problem
            .tolerance
            .max(self.run.solver.equation.tolerance)
            .max(DEFECT_SHARE * grid_error);
        Status {
            time: self.run.time(&self.course),
            finished: state.remaining == 0,
            steps: state.steps,
            time_step: state.time_step,
            spacing: self.run.solver.space.spacing(),
            converged: error <= 10.0 * self.course.problem.accuracy.unwrap_or(tolerance),
            error,
            time_error,
            grid_error,
        }
    }

    fn solver(&self) -> &Solver {
        &self.run.solver.boundary
    }

    fn solution(&self) -> Option<&ForcedSolution> {
        self.run.solution.as_ref()
    }

    fn warnings(&self) -> Vec<String> {
        let (Status { error, converged, time_error, grid_error, time_step, .. }, tally) =
            (self.status(), &self.run.state.tally);
        let (accuracy, place) = (self.course.problem.accuracy, place(complex(tally.worst_at)));
        let missed = (!converged).then(|| match accuracy {
            Some(accuracy) => format!(
                "the estimated error at the end, {error:.1e}, misses the accuracy {accuracy:e}: local errors of \
                 {time_error:.1e} in time, and of {grid_error:.1e} near {place}, have grown; leave out any `spacing` or \
                 `time_step`, shorten the run, or loosen the accuracy"
            ),
            None => format!("a boundary solve has an estimated error of {error:.1e}: smooth the wall data"),
        });
        let grid = (grid_error > WARNING_LEVEL).then(|| {
            format!(
                "the flow is under-resolved near {place}: the grid's estimated error is {grid_error:.1e} of the \
                 greatest speed; lessen `spacing`, or give an `accuracy`"
            )
        });
        let local = [grid, time_warning(time_error, time_step)]
            .map(|text| text.filter(|_| accuracy.is_none()));
        let backflow = (tally.backflow_steps > 0.0).then(|| {
            format!(
                "fluid came in fast through an `outflow` in {} steps, and a traction held it back to keep the run \
                 stable; move the outlet downstream if the flow near it matters",
                tally.backflow_steps
            )
        });
        [missed].into_iter().chain(local).chain([backflow]).flatten().collect()
    }

    fn checkpoint(&self) -> Vec<u8> {
        self.to_bytes()
    }

    fn restore(&mut self, checkpoint: &[u8]) -> Result<()> {
        (self.run, self.pilot) = self.read(checkpoint)?;
        self.judge();
        Ok(())
    }
}
