//! The limit of a corner's levels: a straight wedge in Stokes flow, where all of them are alike.

use std::f64::consts::{LN_2, TAU};
use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::compression::{Blocks, Descent, Level, PANEL, Pass, ZONE, Zone, each, unrefined};
use super::congruence::Shape;
use super::physics::Physics;
use crate::geometry::legendre::GAUSS;
use crate::geometry::{Panel, modulus};
use crate::linear::dense::{Lu, Singular, add_multiple, add_product, product, times};
use crate::linear::take_crosses;
use crate::simd::vectorised;

/// The most steps towards the fixed point.
pub(super) const MOST_STEPS: usize = 600;
/// After so many steps only the corner's strongest singularities still change R, so a step has a low
/// rank, and the level need not be solved afresh.
const FULL_STEPS: usize = 4;
const MOST_RANK: usize = 16;
/// What may be left for later steps, as a share of the last change in a step; and what may be left for
/// good, as a share of the goal.
const POSTPONED: f64 = 1e-4;
const DROPPED: f64 = 1e-3;

/// Takes R of a straight wedge in Stokes flow to that of the same wedge half as large.
///
/// Stresses and single layers double. The logarithm in the velocity of a single layer gains a
/// constant, so the operator gains a term EW of rank two, where W sums the force and E spreads a
/// uniform velocity over the rows.
struct Halving {
    /// The factor of the density: two for a single layer, and one for a double layer.
    growth: f64,
    equations: Vec<f64>,
    spread: Mat<f64>,
    force: Mat<f64>,
}

impl Halving {
    fn new(physics: &Physics, zone: &Zone) -> Self {
        let is_stress = |panel: &Panel| {
            let (row, compliance) = (physics.row(panel), physics.compliance(panel));
            [0, 1].map(|k| row.stress[k] > row.velocity[k] * compliance)
        };
        let equations = each(zone, |panel| is_stress(panel).map(|is| if is { 0.5 } else { 1.0 }));
        let growth = 2.0 - physics.weights(&zone[2]).double;
        let spread = Mat::from_fn(ZONE, 2, |row, axis| {
            let equation = physics.at_node(&zone[row / PANEL], row % PANEL / 2);
            let value = equation.of([Complex64::ONE, Complex64::I][axis], Complex64::ZERO);
            [value.re, value.im][row % 2] * f64::from(equations[row] == 1.0)
        });
        let force = Mat::from_fn(2, ZONE, |axis, column| {
            let (panel, node) = (&zone[column / PANEL], column % PANEL / 2);
            let ds = modulus(panel.derivatives[node]) * GAUSS.weights[node];
            f64::from(column % 2 == axis) * (growth - 1.0) * ds * LN_2 / TAU
        });
        Self { growth, equations, spread, force }
    }

    /// W (R⁻¹ + EW)⁻¹, the force of the solution for each right side.
    fn pull(&self, matrix: &Mat<f64>) -> Result<Mat<f64>, Singular> {
        let right = product(self.force.as_ref(), matrix.as_ref());
        let core = Mat::<f64>::identity(2, 2) + product(right.as_ref(), self.spread.as_ref());
        Ok(Lu::new(core)?.solve_columns(&right))
    }

    /// By Woodbury's identity.
    fn of(&self, matrix: &Mat<f64>) -> Result<Mat<f64>, Singular> {
        let mut halved = matrix.clone();
        if self.growth != 1.0 {
            let left = product(matrix.as_ref(), self.spread.as_ref());
            add_product(halved.as_mut(), -1.0, left.as_ref(), self.pull(matrix)?.as_ref());
            for (j, equation) in self.equations.iter().enumerate() {
                let factor = self.growth * equation;
                halved.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry *= factor);
            }
        }
        Ok(halved)
    }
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
    pub(super) shape: Shape,
    pub(super) limit: Limit,
    pub(super) level: Level,
    halving: Halving,
    pull: Mat<f64>,
}

impl Wedge {
    /// That of the wedge in a zone. Only a single layer has a scale of its own, in its logarithm.
    pub(super) fn shape_of(physics: &Physics, zone: &Zone) -> Shape {
        let single = 1.0 - physics.weights(&zone[2]).double;
        Shape::new(physics, zone).with([single * zone[2].length])
    }

    /// Iterates from a zone that is not refined, which is exact on a uniform flow as all its
    /// successors then are; or goes on from an `earlier` wedge of its shape. `goal` gives the error that is allowed at a rate.
    pub(super) fn new(
        physics: &Physics,
        [zone, below]: [&Zone; 2],
        descent: Arc<Descent>,
        goal: impl Fn(f64) -> f64,
        (earlier, iterations): (Option<&Self>, usize),
    ) -> Result<Self, Singular> {
        let (blocks, start) = rayon::join(
            || Blocks::new(physics, [zone, below], descent),
            || {
                earlier.map_or_else(
                    || unrefined(physics, zone, below),
                    |it| it.halving.of(&it.limit.matrix),
                )
            },
        );
        let halving = Halving::new(physics, zone);
        // The R for which the level has been solved.
        let mut inner = start?;
        let (mut pass, mut course) =
            (blocks.pass_up(inner.as_ref())?, Course::new(physics, zone, earlier));
        let weights: Vec<f64> = course.equations.iter().map(|balance| balance.recip()).collect();
        while course.changes.len() < iterations && !course.has_met(goal(course.rate)) {
            let (last, halved) = (pass.above.clone(), halving.of(&pass.above)?);
            let mut rest = &halved - &inner;
            let is_late = earlier.is_some() || course.changes.len() >= FULL_STEPS;
            let least = course.negligible(goal(course.rate));
            inner = halved;
            match is_late.then(|| take_crosses(&mut rest, &weights, least, MOST_RANK)).flatten() {
                Some(step) => {
                    blocks.amend(&mut pass, &step)?;
                    inner -= rest;
                }
                None => pass = blocks.pass_up(inner.as_ref())?,
            }
            course.note(&last, &pass.above);
        }
        let Pass { above: matrix, outer, .. } = pass;
        let (Course { error, rate, .. }, pull) = (course, halving.pull(&matrix)?);
        let shape = Self::shape_of(physics, zone);
        Ok(Self {
            shape,
            limit: Limit { matrix, error, rate },
            level: blocks.into_level(outer),
            halving,
            pull,
        })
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

/// The error of an iteration, from the way its steps settle.
///
/// Where a velocity jumps, a single layer gains opposite forces at every level. They drive no flow,
/// so it is the steps that must settle, and not R.
struct Course {
    /// What makes each unknown and each equation a velocity.
    unknowns: Vec<f64>,
    equations: Vec<f64>,
    step: Mat<f64>,
    /// The change in each step, over R.
    changes: Vec<f64>,
    error: f64,
    rate: f64,
    is_rounding: bool,
    /// The rate of an earlier wedge, which a few steps cannot refute.
    known_rate: f64,
    /// The largest entries of R and of the last change, over the balance of their equations.
    largest: [f64; 2],
}

impl Course {
    /// The rate is a mean over this many steps.
    const SPAN: usize = 6;

    fn new(physics: &Physics, zone: &Zone, earlier: Option<&Wedge>) -> Self {
        Self {
            unknowns: each(zone, |panel| [physics.compliance(panel); 2]),
            equations: each(zone, |panel| physics.balance(panel)),
            step: Mat::zeros(ZONE, ZONE),
            changes: Vec::new(),
            error: f64::INFINITY,
            rate: 1.0,
            is_rounding: false,
            known_rate: earlier.map_or(0.0, |wedge| wedge.limit.rate),
            largest: [0.0; 2],
        }
    }

    /// An entry of the next step that need not be taken yet, over the balance of its equation.
    fn negligible(&self, goal: f64) -> f64 {
        let dropped = DROPPED * goal.min(1e-3) * (1.0 - self.rate).powi(2);
        (POSTPONED * self.largest[1]).max(dropped.max(4.0 * f64::EPSILON) * self.largest[0])
    }

    fn has_met(&self, goal: f64) -> bool {
        self.is_rounding || self.error <= goal.min(1e-3)
    }

    fn note(&mut self, last: &Mat<f64>, next: &Mat<f64>) {
        // The largest entries of each row.
        let (mut sizes, mut changes) = ([0.0f64; ZONE], [0.0f64; ZONE]);
        vectorised!(_simd => for (j, equation) in self.equations.iter().enumerate() {
            let (last, next) = (&last.col_as_slice(j)[..ZONE], &next.col_as_slice(j)[..ZONE]);
            let (step, unit) = (&mut self.step.col_as_slice_mut(j)[..ZONE], equation.recip());
            for i in 0..ZONE {
                sizes[i] = sizes[i].max(next[i].abs() * unit);
                changes[i] = changes[i].max((next[i] - last[i] - step[i]).abs() * unit);
                step[i] = next[i] - last[i];
            }
        });
        self.largest = [sizes, changes].map(|rows| rows.into_iter().fold(0.0, f64::max));
        let [size, change] = [sizes, changes].map(|rows| {
            rows.iter().zip(&self.unknowns).fold(0.0, |most: f64, (row, by)| most.max(row * by))
        });
        self.changes.push(change / size);
        let recent = &self.changes[self.changes.len().saturating_sub(Self::SPAN + 1)..];
        let [earlier, .., latest] = *recent else { return };
        let rate = (latest / earlier).powf(1.0 / (recent.len() - 1) as f64);
        // The changes still to come form a geometric series, unless they are rounding.
        self.is_rounding = latest < 1e3 * f64::EPSILON * size && (rate > 0.9 || rate.is_nan());
        if self.is_rounding {
            self.error = latest;
        } else if latest.is_nan() {
            self.error = f64::INFINITY;
        } else {
            self.rate = rate.max(self.known_rate).min(1.0);
            self.error = latest / (1.0 - self.rate).max(1e-3).powi(2);
        }
    }
}
