//! The errors of a run on triangles: those of one step, and their extremes so far.

use super::history::{History, Step};
use super::run::Course;
use super::solver::FittedSolver;
use crate::flow::field::{Field, greatest_speed};

/// The local errors in time add up to about this share of the backward difference of the scheme's order.
const ACCUMULATED: f64 = 0.5;
/// That difference also holds up to this many times what a triangle misses, which is no fault of the step.
const NOISE: f64 = 2.0;
/// Beside a corner the differences along the paths grow as the triangles shrink, but are steady. So the
/// bias removes their error, as far as it has more than so many degrees.
const FEWEST_BIASED: f64 = 2.0;

/// Errors are speeds, and count for less the earlier they are made, by [`Course::weight`].
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    /// The greatest speed, with any that was known beforehand.
    pub top_speed: f64,
    pub time_error: f64,
    pub grid_error: f64,
    pub worst_at: [f64; 2],
    pub boundary_error: f64,
    /// The number of wild steps in a row, and of all steps that an outlet needed help in.
    pub wild_steps: f64,
    pub backflow_steps: f64,
    /// The last step's error in time, and for how many more steps it bounds theirs, since new
    /// triangles or panels, or a closer solve, make a jump that is no fault of the step.
    pub last_error: f64,
    pub settling: f64,
    /// The steps in a row that were too long, or far shorter than they had to be.
    pub long_steps: f64,
    pub short_steps: f64,
}

impl Tally {
    /// All its numbers, in the order of a checkpoint.
    pub fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        let errors = [
            &mut self.time_error,
            &mut self.grid_error,
            &mut self.boundary_error,
            &mut self.last_error,
        ];
        let counts = [&mut self.wild_steps, &mut self.backflow_steps, &mut self.settling];
        [&mut self.top_speed, &mut self.long_steps, &mut self.short_steps]
            .into_iter()
            .chain(&mut self.worst_at)
            .chain(errors)
            .chain(counts)
    }
}

/// For each triangle, what it misses of a broken velocity, as far as the next step would feel that.
pub(super) fn felt_defects(course: &Course, solver: &FittedSolver, velocity: &Field) -> Vec<f64> {
    let (space, lambda) = (&solver.space, solver.equation.lambda);
    let felt = |(triangle, (defect, weight)): (usize, (f64, &f64))| {
        let speed = greatest_speed(space.part(velocity, triangle).iter().copied());
        let k = space.wave_number(triangle);
        let inertia = lambda * lambda + speed * k / course.problem.diffusivity();
        weight * defect * inertia / (inertia + k * k)
    };
    space.defects(velocity).into_iter().zip(&solver.weights).enumerate().map(felt).collect()
}

/// The greatest error in time after a step.
pub(super) fn time_error(
    course: &Course,
    solver: &FittedSolver,
    (history, defects): (&History, &[f64]),
    Step { carried, fast, slow_degrees, .. }: &Step,
) -> f64 {
    let (space, scheme, lambda) = (&solver.space, course.problem.scheme(), solver.equation.lambda);
    let at_points =
        space.sizes(&scheme.accumulated(history.levels.iter().map(|level| &level.velocity)));
    let along_paths = space.sizes(&space.broken(&scheme.accumulated(history.carried.iter())));

    let error = |triangle: usize| {
        let loss = carried.losses[triangle];
        // Viscosity damps what arises at the scale of a small triangle.
        let damping = 1.0 + (space.wave_number(triangle) / (3.0 * lambda)).powi(2);
        let unbiased = match solver.is_beside_corner[triangle] {
            true => (FEWEST_BIASED / slow_degrees[triangle]).min(1.0).powi(4),
            false => 1.0,
        };
        let moving =
            f64::from(fast[triangle]) * (unbiased * along_paths[triangle] + loss) / damping;
        let difference = solver.weights[triangle] * at_points[triangle].max(moving);
        ACCUMULATED * difference - NOISE * defects[triangle]
    };
    (0..fast.len()).map(error).fold(0.0, f64::max)
}
