//! Meets an accuracy at the end time.
//!
//! Local errors do not say how a flow amplifies them. So two or three coarse runs go first, and their
//! difference shows it. The true run is planned from that, and is judged by its own difference from
//! the last. Where the flow does amplify them, the earliest count the most, so each later run has its
//! fine triangles and its short step from the start.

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
/// Each local error of the true run is at most this share of what the pilot was allowed.
const CLEAR_GAIN: f64 = 0.15;
/// At corners and after a sudden start, the error falls only as a power of the local ones.
const EXPONENT: f64 = 0.7;

/// Runs that end this far apart, over their speed, have lost all likeness: a greater error would not show.
const UNLIKE: f64 = 0.5;

/// The least local error, over the accuracy. A flow that needs less is as good as chaotic.
const LEAST_LOCAL: f64 = 0.01;

/// How a run ended.
#[derive(Clone, Default)]
pub(super) struct Pilot {
    pub points: Vec<[f64; 2]>,
    pub velocity: Field,
    /// Its local estimates, in time and of the triangles.
    pub errors: [f64; 2],
    pub resolution: [f64; 2],
}

/// A run's steps, and the root of the number of its nodes.
fn resolution(run: &Run) -> [f64; 2] {
    [run.state.steps as f64, (run.solver.space.points.len() as f64).sqrt()]
}

/// The degree at which a pilot's triangles keep their local error below this at about the least cost. It
/// is high, since a step costs by its edges, which have as many nodes at any degree.
fn pilot_degree(allowed: f64) -> usize {
    (6.5 - allowed.log10()).round() as usize
}

/// The local errors that are allowed in the first two pilots.
pub(super) fn allowances(accuracy: f64) -> [f64; 2] {
    let loose = accuracy.min(1e-2);
    [(500.0 * accuracy).min(2e-2).max(10.0 * loose), (50.0 * accuracy).min(5e-3).max(3.0 * loose)]
}

impl Pilot {
    fn of(run: &Run) -> Self {
        let (space, promised) = (&run.solver.space, &run.solver.promised);
        let nodes =
            (0..promised.len()).step_by(1 + promised.len() / POINTS).filter(|&node| promised[node]);
        let points = Vec::from_iter(nodes.map(|node| space.points[node]));
        // The history holds only its projection, which overshoots beside a jump in the data.
        let velocity = run.solution.as_ref().map_or_else(Field::new, |flow| flow.velocity(&points));
        Self { points, velocity, errors: run.errors(), resolution: resolution(run) }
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

    /// The error of a later run that has ended, and its distance from this one.
    pub fn judge(&self, run: &Run) -> (f64, f64) {
        let (distance, [steps, nodes]) = (self.distance(run), resolution(run));
        let coarseness = (self.resolution[0] / steps).max(self.resolution[1] / nodes);
        (extrapolated(distance, [self.errors, run.errors()], coarseness), distance)
    }
}

/// The error of the second of two runs that end so far apart, by Richardson's argument, given the
/// local errors of each. A local error that has not fallen counts in full. Those of a finer run may only
/// come from nearer a corner, so the error falls at least as the ratio of their steps and spacings does.
fn extrapolated(distance: f64, [first, second]: [[f64; 2]; 2], coarseness: f64) -> f64 {
    let gain = (second[0] + second[1]) / (first[0] + first[1]).max(f64::MIN_POSITIVE);
    let gain = gain.min(coarseness.powf(EXPONENT.recip())).clamp(BEST_GAIN, SHOWN).powf(EXPONENT);
    let share = (gain / (1.0 - gain)).max(f64::from(distance > UNLIKE));
    let hidden = |k: usize| second[k] * f64::from(second[k] > SHOWN * first[k]);
    distance * share + hidden(0) + hidden(1)
}

/// A pilot run that has ended.
struct Trial {
    run: Run,
    /// For each of its last triangles, the most that it missed at any time, as that counts at the end.
    defects: Vec<f64>,
}

impl Trial {
    fn of(mut run: Run, course: &Course, stage: &'static str) -> Result<Self> {
        let mut defects = vec![0.0; run.defects.len()];
        while run.state.remaining > 0 {
            course.problem.monitor.report(stage, run.time(course) / course.problem.end_time)?;
            let before = run.solver.space.clone();
            run.step(course)?;
            if !Arc::ptr_eq(&before, &run.solver.space) {
                defects = before.errors_on(&run.solver.space, &defects);
            }
            let weight = course.weight(run.time(course));
            for (most, defect) in defects.iter_mut().zip(&run.defects) {
                *most = most.max(weight * defect);
            }
        }
        Ok(Self { run, defects })
    }

    /// A better run from the start, on the triangles that this one ended with, for these local errors.
    /// Its degree is higher, and unless the spacing is given is at least this one.
    fn successor(
        &self,
        course: &Course,
        [in_time, allowed]: [f64; 2],
        (degree, fewest_steps): (usize, f64),
    ) -> Result<Run> {
        let (run, problem) = (&self.run, &course.problem);
        let (coarse, top_speed) = (&run.solver.space, run.state.tally.top_speed);
        let least = if problem.spacing.is_some() { 0 } else { degree };
        let degree = (coarse.element.degree + 1).max(least).min(HIGHEST_DEGREE);
        let shorter = (0.7 * in_time / run.errors()[0]).powf(1.0 / problem.order as f64).min(0.75);
        let longest = (0.75 * run.state.goals.longest_step).min(problem.end_time / fewest_steps);
        let time_step = (shorter * problem.end_time / run.state.steps as f64).min(longest);
        let finer = match problem.spacing.is_none() {
            true => coarse.refined(&self.defects, 0.5 * allowed * top_speed, degree)?,
            false => None,
        };
        let space = finer.unwrap_or_else(|| Arc::new(Space::new(coarse.mesh.clone(), degree)));
        let goals = Goals { in_time, in_space: allowed.max(1e-11), longest_step: time_step };
        Run::start(course, space, goals, [time_step, top_speed])
    }
}

/// From a first pilot that has not yet begun: the true run, and the pilot to judge it by.
pub(super) fn calibrated(first: Run, course: &Course, accuracy: f64) -> Result<(Run, Pilot)> {
    let mut trial = Trial::of(first, course, "first pilot run")?;
    let (mut allowed, mut error) = (allowances(accuracy)[1], f64::INFINITY);
    // The true run can be judged only by a pilot that is not too far from it.
    for _ in 1..MOST_PILOTS {
        let earlier = Pilot::of(&trial.run);
        let next = trial.successor(
            course,
            [allowed; 2],
            (pilot_degree(allowed), FEWEST_PILOT_STEPS[1]),
        )?;
        trial = Trial::of(next, course, "next pilot run")?;
        let (estimate, distance) = earlier.judge(&trial.run);
        // The plan has a margin of its own, and needs the likely error.
        error = estimate.min(distance);
        if distance <= UNLIKE && error * BEST_GAIN.powf(EXPONENT) <= 4.0 * accuracy {
            break;
        }
        allowed *= 0.2;
    }
    let (pilot, mut gain) =
        (Pilot::of(&trial.run), (4.0 * accuracy / error).powf(EXPONENT.recip()));
    // Only a run that is clearly finer than the pilot has an error well below their distance.
    if error > 2.0 * accuracy {
        gain = gain.clamp(BEST_GAIN, CLEAR_GAIN);
    }
    let local = (gain * (pilot.errors[0] + pilot.errors[1])).max(LEAST_LOCAL * accuracy);
    let in_space = local.min(10.0 * accuracy).min(CLEAR_GAIN * trial.run.state.goals.in_space);
    let goals = [in_space.min(2.0 * accuracy), in_space];
    // A higher degree also lessens the small errors that no refinement is aimed at, and that may grow.
    Ok((trial.successor(course, goals, (HIGHEST_DEGREE, FEWEST_STEPS))?, pilot))
}

#[cfg(test)]
mod tests {
    use super::extrapolated;

    /// Two runs of a chaotic flow end about its speed apart, however fine they are.
    #[test]
    fn a_finer_run_gets_no_credit_once_it_is_unlike_the_pilot() {
        let local = [[1e-2; 2], [1e-6; 2]];
        assert_eq!(extrapolated(1.2, local, 0.1), 1.2);
        assert!(extrapolated(0.1, local, 0.1) < 0.01);
    }
}
