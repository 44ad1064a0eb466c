//! The limit of a corner's levels: a straight wedge in Stokes flow, where all of them are alike.

use std::sync::Arc;

use faer::Mat;

use super::compression::{Blocks, Descent, Level, Pass, ZONE, Zone, unrefined};
use super::congruence::Shape;
use super::course::Course;
use super::physics::Physics;
use super::similarity::{Resizing, reflected};
use crate::linear::Singular;
use crate::linear::dense::{add_product, combination};
use crate::linear::take_crosses;

/// The most steps towards the fixed point.
pub(super) const MOST_STEPS: usize = 600;
/// After so many steps only the corner's strongest singularities still change R, so a step has a low
/// rank, and the level need not be solved afresh.
const FULL_STEPS: usize = 2;
const MOST_RANK: usize = 16;

/// The fixed point of the levels.
#[derive(Clone)]
pub(super) struct Limit {
    /// R.
    pub(super) matrix: Mat<f64>,
    /// Its relative error, which is above the goal if the iteration did not converge.
    pub(super) error: f64,
    /// The factor by which each level lessens an error.
    pub(super) rate: f64,
}

/// That, with what it takes to rebuild the density on its levels.
pub(super) struct Wedge {
    pub(super) zone: Arc<Zone>,
    pub(super) limit: Limit,
    pub(super) level: Level,
    halving: Resizing,
    pull: Mat<f64>,
}

impl Wedge {
    /// That of the wedge in a zone. Only a single layer has a scale of its own, in its logarithm.
    pub(super) fn shape_of(physics: &Physics, zone: &Zone) -> Shape {
        let single = 1.0 - physics.weights(&zone[2]).double;
        Shape::new(physics, zone).with([single * zone[2].length])
    }

    /// Iterates from a zone that is not refined, which is exact on a uniform flow as all its
    /// successors then are; or goes on from an `earlier` wedge that is like it, or like its mirror image,
    /// at any size. `goal` gives the error that is allowed at a rate.
    pub(super) fn new(
        physics: &Physics,
        [zone, below]: [&Zone; 2],
        descent: Arc<Descent>,
        goal: impl Fn(f64) -> f64,
        (earlier, iterations): (Option<&Self>, usize),
    ) -> Result<Self, Singular> {
        let start = || match earlier {
            Some(earlier) => earlier.halved_for(physics, zone),
            None => unrefined(physics, zone, below),
        };
        let (blocks, start) = rayon::join(|| Blocks::new(physics, [zone, below], descent), start);
        let halving = Resizing::new(physics, zone, 0.5);
        // The R for which the level has been solved, and the step from there.
        let (mut inner, mut step) = (start?, Mat::zeros(ZONE, ZONE));
        let mut pass = blocks.pass_up(inner.as_ref())?;
        let mut course = Course::new(physics, zone, earlier.map_or(0.0, |it| it.limit.rate));
        for count in 0..iterations {
            halving.of(&pass.above, &inner, &mut step)?;
            course.note(&inner, &step);
            if course.has_met(goal(course.rate)) {
                break;
            }
            let (least, is_late) =
                (course.negligible(goal(course.rate)), earlier.is_some() || count >= FULL_STEPS);
            let crosses = is_late.then(|| take_crosses(&mut step, &course.units, least, MOST_RANK));
            if let Some(mut crosses) = crosses.flatten() {
                crosses[0] *= course.stride;
                blocks.amend(&mut pass, &crosses)?;
                add_product(inner.as_mut(), 1.0, crosses[0].as_ref(), crosses[1].transpose());
            } else {
                inner = combination(&[(1.0, &inner), (course.stride, &course.step)]);
                pass = blocks.pass_up(inner.as_ref())?;
            }
        }
        let Pass { above: matrix, outer, .. } = pass;
        let (Course { error, rate, .. }, pull) = (course, halving.pull(&matrix)?);
        Ok(Self {
            zone: Arc::new(zone.clone()),
            limit: Limit { matrix, error, rate },
            level: blocks.into_level(outer),
            halving,
            pull,
        })
    }

    /// R for the level below a zone that is like this one's, or like its mirror image.
    fn halved_for(&self, physics: &Physics, zone: &Zone) -> Result<Mat<f64>, Singular> {
        let shape = Shape::new(physics, zone);
        let [own, mirrored] =
            [Shape::new, Shape::mirrored].map(|of| of(physics, &self.zone).distance(&shape));
        let (matrix, side) = match mirrored < own {
            true => (&reflected(physics, &self.zone, &self.limit.matrix), 1),
            false => (&self.limit.matrix, 2),
        };
        let (ratio, mut halved) = (zone[2].length / self.zone[side].length, Mat::zeros(ZONE, ZONE));
        let resizing = Resizing::new(physics, zone, 0.5 * ratio).for_other_size(ratio);
        resizing.of(matrix, &Mat::zeros(ZONE, ZONE), &mut halved)?;
        Ok(halved)
    }

    /// The wedge of a double layer at another angle, for which these are given.
    pub(super) fn with(&self, limit: Limit, level: Level) -> Self {
        let (zone, halving, pull) = (self.zone.clone(), self.halving.clone(), self.pull.clone());
        Self { zone, limit, level, halving, pull }
    }

    /// As [`Level::descend`], but the zone below is enlarged to this one. Its density is then
    /// [`Self::growth`] times that which this wedge has for the same R⁻¹μ.
    pub(super) fn descend(&self, smooth: &[f64]) -> [Vec<f64>; 2] {
        let [outer, mut below] = self.level.descend(smooth);
        self.halving.undo(&self.pull, &mut below);
        [outer, below]
    }

    pub(super) fn growth(&self) -> f64 {
        self.halving.growth
    }
}
