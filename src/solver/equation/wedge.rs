//! The limit of a corner's levels: a straight wedge in Stokes flow, where all of them are alike.

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::compression::{Blocks, Descent, Level, PANEL, Pass, ZONE, Zone, each, unrefined};
use super::congruence::Shape;
use super::course::Course;
use super::formulation::Layer;
use super::physics::Physics;
use crate::geometry::legendre::GAUSS;
use crate::geometry::{Panel, complex, modulus};
use crate::linear::dense::{
    Lu, Singular, add_multiple, add_product, combination, product, small_product, times,
};
use crate::linear::take_crosses;
use crate::simd::vectorised;

/// The most steps towards the fixed point.
pub(super) const MOST_STEPS: usize = 600;
/// After so many steps only the corner's strongest singularities still change R, so a step has a low
/// rank, and the level need not be solved afresh.
const FULL_STEPS: usize = 2;
const MOST_RANK: usize = 16;

/// Takes R of a straight wedge in Stokes flow to that of the same wedge at another size.
///
/// Stresses and single layers grow as it shrinks. The logarithm in the velocity of a single layer gains a
/// constant, so the operator gains a term EW of rank two, where W sums the force and E spreads a
/// uniform velocity over the rows.
#[derive(Clone)]
struct Resizing {
    /// The factor of the density, which is one for a double layer.
    growth: f64,
    equations: Vec<f64>,
    spread: Mat<f64>,
    force: Mat<f64>,
}

impl Resizing {
    fn new(physics: &Physics, zone: &Zone, ratio: f64) -> Self {
        let is_stress = |panel: &Panel| {
            let (row, compliance) = (physics.row(panel), physics.compliance(panel));
            [0, 1].map(|k| row.stress[k] > row.velocity[k] * compliance)
        };
        let stresses = each(zone, |panel| is_stress(panel).map(f64::from));
        let equations = stresses.iter().map(|&is| if is == 1.0 { ratio } else { 1.0 }).collect();
        let growth = if physics.layer(&zone[2]) == Layer::Single { ratio.recip() } else { 1.0 };
        let spread = Mat::from_fn(ZONE, 2, |row, axis| {
            let equation = physics.at_node(&zone[row / PANEL], row % PANEL / 2);
            let value = equation.of([Complex64::ONE, Complex64::I][axis], Complex64::ZERO);
            [value.re, value.im][row % 2] * (1.0 - stresses[row])
        });
        let force = Mat::from_fn(2, ZONE, |axis, column| {
            let (panel, node) = (&zone[column / PANEL], column % PANEL / 2);
            let ds = modulus(panel.derivatives[node]) * GAUSS.weights[node];
            f64::from(column % 2 == axis) * ds * growth.ln() / TAU
        });
        Self { growth, equations, spread, force }
    }

    /// W (R⁻¹ + EW)⁻¹, the force of the solution for each right side.
    fn pull(&self, matrix: &Mat<f64>) -> Result<Mat<f64>, Singular> {
        let right = product(self.force.as_ref(), matrix.as_ref());
        let core = Mat::<f64>::identity(2, 2) + product(right.as_ref(), self.spread.as_ref());
        Ok(Lu::new(core)?.solve_columns(&right))
    }

    /// Overwrites `less` with the resized matrix less `other`, by Woodbury's identity.
    fn of(&self, matrix: &Mat<f64>, other: &Mat<f64>, less: &mut Mat<f64>) -> Result<(), Singular> {
        let (left, pull) = match self.growth == 1.0 {
            true => (Mat::zeros(ZONE, 2), Mat::zeros(2, ZONE)),
            false => (small_product(matrix.as_ref(), self.spread.as_ref()), self.pull(matrix)?),
        };
        let [first, second] = [0, 1].map(|axis| &left.col_as_slice(axis)[..ZONE]);
        vectorised!(_simd => for (j, equation) in self.equations.iter().enumerate() {
            let (matrix, other) = (&matrix.col_as_slice(j)[..ZONE], &other.col_as_slice(j)[..ZONE]);
            let (less, factor) = (&mut less.col_as_slice_mut(j)[..ZONE], self.growth * equation);
            let (x, y) = (pull[(0, j)], pull[(1, j)]);
            for i in 0..ZONE {
                less[i] = (matrix[i] - first[i] * x - second[i] * y) * factor - other[i];
            }
        });
        Ok(())
    }
}

/// R for the mirror image of a zone whose second side runs along the x axis, turned to do so too.
fn reflected(physics: &Physics, zone: &Zone, matrix: &Mat<f64>) -> Mat<f64> {
    let turn = zone[1].chord() / modulus(zone[1].chord());
    let mut reflected = Mat::zeros(ZONE, ZONE);
    for node in 0..ZONE / 2 {
        // A density becomes its conjugate times that turn, and so does an equation that is Cartesian.
        let by =
            if physics.row(&zone[2 * node / PANEL]).is_cartesian() { turn } else { Complex64::ONE };
        let [x, y] = [0, 1].map(|k| matrix.col_as_slice(2 * node + k).as_chunks::<2>().0);
        for (k, row) in [by, -Complex64::I * by].into_iter().enumerate() {
            let column = reflected.col_as_slice_mut(ZONE - 2 - 2 * node + k).as_chunks_mut().0;
            for (to, (x, y)) in column.iter_mut().rev().zip(x.iter().zip(y)) {
                let mu = turn * (complex(*x) * row.re + complex(*y) * row.im).conj();
                *to = [mu.re, mu.im];
            }
        }
    }
    reflected
}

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
        let mut resizing = Resizing::new(physics, zone, 0.5 * ratio);
        // The force is summed on the zone that R is for.
        resizing.force /= ratio;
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
        below.iter_mut().zip(&self.halving.equations).for_each(|(entry, by)| *entry *= by);
        let force = times(self.pull.as_ref(), &below);
        add_multiple(&mut below, -1.0, &times(self.halving.spread.as_ref(), &force));
        [outer, below]
    }

    pub(super) fn growth(&self) -> f64 {
        self.halving.growth
    }
}
