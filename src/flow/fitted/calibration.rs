//! Meets an accuracy at the end time.
//!
//! Local errors do not say how a flow amplifies them. So two or three coarse runs go first, and their
//! difference shows it. The true run is planned from that, and is judged by its own difference from
//! the last.

use std::sync::Arc;

use super::element::HIGHEST_DEGREE;
use super::run::{Course, Goals, Run};
use super::space::Space;
use crate::Result;
use crate::flow::field::{Field, combine, greatest_speed};
use crate::flow::setup::FEWEST_STEPS;

/// They share no factor with the true run's, so that no period of the data hides from all three.
pub(super) const FEWEST_PILOT_STEPS: [f64; 2] = [23.0, 47.0];
const MOST_PILOTS: usize = 3;
/// The most points at which two runs are compared.
const POINTS: usize = 2000;
/// A local error that falls by less than this from run to run does not show in their difference.
const SHOWN: f64 = 0.7;
/// No run is trusted to be better than the one before by more than this.
const BEST_GAIN: f64 = 0.02;
/// At corners and after a sudden start, the error falls only as a power of the local ones.
const EXPONENT: f64 = 0.7;

/// The least local error, over the accuracy. A flow that needs less is as good as chaotic.
const LEAST_LOCAL: f64 = 0.01;

/// How a run ended.
#[derive(Clone, Default)]
pub(super) struct Pilot {
    pub points: Vec<[f64; 2]>,
    pub velocity: Field,
    /// Its local estimates, in time and of the triangles.
    pub errors: [f64; 2],
}

/// The degree at which triangles keep their local error below this at about the least cost. It is
/// high, since a step costs by its edges, which have as many nodes at any degree.
pub(super) fn stepping_degree(allowed: f64) -> usize {
    ((6.5 - allowed.log10()).round() as usize).clamp(4, HIGHEST_DEGREE)
}

/// The local errors that the triangles are allowed in the two pilots.
pub(super) fn allowances(accuracy: f64) -> [f64; 2] {
    [(500.0 * accuracy).min(2e-2), (50.0 * accuracy).min(5e-3)]
}

impl Pilot {
    fn of(run: &Run) -> Self {
        let (space, promised) = (&run.solver.space, &run.solver.promised);
        let velocity = &run.state.history.carried[0];
        let nodes =
            (0..promised.len()).step_by(1 + promised.len() / POINTS).filter(|&node| promised[node]);
        let (points, velocity) = nodes.map(|node| (space.points[node], velocity[node])).unzip();
        Self { points, velocity, errors: run.errors() }
    }

    /// How far a later run ends from this one, over its speed then. A flow that has all but died away
    /// counts at a hundredth of its greatest speed.
    fn distance(&self, run: &Run) -> f64 {
        let Some(found) = run.solution.as_ref().map(|flow| flow.velocity(&self.points)) else {
            return f64::INFINITY;
        };
        let speed = greatest_speed(found.iter().copied()).max(0.01 * run.state.tally.top_speed);
        greatest_speed(combine([(1.0, &found), (-1.0, &self.velocity)]))
            / speed.max(f64::MIN_POSITIVE)
    }

    /// The error of a later run that has ended, by Richardson's argument. A local error that has
    /// not fallen counts in full.
    pub fn error_of(&self, run: &Run) -> f64 {
        let [in_time, in_space] = run.errors();
        let gain = (in_time + in_space) / (self.errors[0] + self.errors[1]).max(f64::MIN_POSITIVE);
        let gain = gain.clamp(BEST_GAIN, SHOWN).powf(EXPONENT);
        let hidden = |k: usize, error: f64| error * f64::from(error > SHOWN * self.errors[k]);
        let hidden = hidden(0, in_time) + hidden(1, in_space);
        self.distance(run) * gain / (1.0 - gain) + hidden
    }
}

impl Run {
    fn finish(mut self, course: &Course, stage: &'static str) -> Result<Self> {
        while self.state.remaining > 0 {
            course.problem.monitor.report(stage, self.time(course) / course.problem.end_time)?;
            self.step(course)?;
        }
        Ok(self)
    }

    /// A better run from the start, on the triangles that this one ended with, for these local errors.
    fn successor(
        &self,
        course: &Course,
        [in_time, allowed]: [f64; 2],
        fewest_steps: f64,
    ) -> Result<Self> {
        let (coarse, problem) = (&self.solver.space, &course.problem);
        let least = (coarse.element.degree + 1).min(HIGHEST_DEGREE);
        let degree =
            if problem.spacing.is_some() { least } else { stepping_degree(allowed).max(least) };
        let shorter = (0.7 * in_time / self.errors()[0]).powf(1.0 / problem.order as f64).min(0.75);
        let longest_step =
            (0.75 * self.state.goals.longest_step).min(problem.end_time / fewest_steps);
        let time_step = (shorter * problem.end_time / self.state.steps as f64).min(longest_step);
        let space = Arc::new(Space::new(coarse.mesh.clone(), degree));
        let goals = Goals { in_time, in_space: allowed.max(1e-11), longest_step };
        Self::start(course, space, goals, [time_step, self.state.tally.top_speed])
    }

    /// From a first pilot that has not yet begun: the true run, and the pilot to judge it by.
    pub fn calibrated(self, course: &Course, accuracy: f64) -> Result<(Self, Pilot)> {
        let mut run = self.finish(course, "first pilot run")?;
        let (mut allowed, mut error) = (allowances(accuracy)[1], f64::INFINITY);
        // The true run can be judged only by a pilot that is not too far from it.
        for _ in 1..MOST_PILOTS {
            let earlier = Pilot::of(&run);
            run = run
                .successor(course, [allowed; 2], FEWEST_PILOT_STEPS[1])?
                .finish(course, "next pilot run")?;
            error = earlier.error_of(&run);
            if error * BEST_GAIN.powf(EXPONENT) <= 12.0 * accuracy {
                break;
            }
            allowed *= 0.2;
        }
        let (pilot, gain) =
            (Pilot::of(&run), (4.0 * accuracy / error).powf(EXPONENT.recip()).max(BEST_GAIN));
        let local = (gain * (pilot.errors[0] + pilot.errors[1])).max(LEAST_LOCAL * accuracy);
        let in_space = local.min(10.0 * accuracy).min(0.3 * run.state.goals.in_space);
        let goals = [in_space.min(2.0 * accuracy), in_space];
        Ok((run.successor(course, goals, FEWEST_STEPS)?, pilot))
    }
}
