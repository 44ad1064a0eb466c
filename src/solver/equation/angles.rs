//! Wedges that differ only in their angle. R is analytic in that, so where there are many, a few at
//! Chebyshev points stand for them all.

use std::f64::consts::{FRAC_PI_4, PI};
use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::compression::{Descent, Level, Zone};
use super::physics::Physics;
use super::wedge::{Limit, MOST_STEPS, Wedge};
use crate::linear::Singular;
use crate::linear::dense::combination;

/// The range of one table, and the most by which the wall may turn in its middle.
const RANGE: f64 = FRAC_PI_4;
const SHARPEST: f64 = 0.7 * PI;
/// A bound on the Lebesgue constant of the points.
const LEBESGUE: f64 = 3.0;

/// The angle by which the wall turns at the corner.
fn turning(zone: &Zone) -> f64 {
    (zone[2].chord() / zone[1].chord()).arg()
}

/// The zone with its first side swung round, until the wall turns by this angle.
fn swung(zone: &Zone, angle: f64) -> Zone {
    let (mut swung, by) = (zone.clone(), Complex64::cis(turning(zone) - angle));
    swung[..2].iter_mut().for_each(|panel| panel.turn(by));
    swung
}

fn middle(zone: &Zone) -> f64 {
    (turning(zone) / RANGE).round() * RANGE
}

/// The wedges of a range of angles.
pub(super) struct AngleTable {
    middle: f64,
    /// At each Chebyshev point.
    wedges: Vec<Wedge>,
    /// As those of a [`Limit`], at any angle.
    pub(super) error: f64,
    pub(super) rate: f64,
}

impl AngleTable {
    /// The zone at the middle of its range, if a table could serve it. A single layer's R need have no limit.
    pub(super) fn model(physics: &Physics, zone: &Zone) -> Option<Zone> {
        let is_served = physics.weights(&zone[2]).double == 1.0 && middle(zone).abs() < SHARPEST;
        is_served.then(|| swung(zone, middle(zone)))
    }

    /// The points that this error takes, at about three quarters of a digit each.
    pub(super) fn points(error: f64) -> usize {
        (2.0 - error.min(1e-3).ln() / 1.7).ceil() as usize
    }

    /// For the range of a zone. The arguments are those of [`Wedge::new`].
    pub(super) fn new(
        physics: &Physics,
        ([zone, below], descent): ([&Zone; 2], Arc<Descent>),
        goal: impl Fn(f64) -> f64 + Sync,
    ) -> Result<Self, Singular> {
        let (middle, count) = (middle(zone), Self::points(goal(0.5)));
        let at_point = |k: usize| {
            let angle = middle + 0.5 * RANGE * phase(k, count).cos();
            let zones = [zone, below].map(|zone| swung(zone, angle));
            let goal = |rate| 0.2 / LEBESGUE * goal(rate);
            Wedge::new(physics, zones.each_ref(), descent.clone(), goal, (None, MOST_STEPS))
        };
        let wedges: Vec<Wedge> =
            (0..count).into_par_iter().map(at_point).collect::<Result<_, _>>()?;
        let most =
            |of: fn(&Limit) -> f64| wedges.iter().map(|it| of(&it.limit)).fold(0.0, f64::max);
        let (error, rate) = (LEBESGUE * most(|limit| limit.error), most(|limit| limit.rate));
        let mut table = Self { middle, wedges, error, rate };
        let term = |n: usize| {
            table.sum(|k| 2.0 / count as f64 * (n as f64 * phase(k, count)).cos()).norm_max()
        };
        table.error += 2.0 * (term(count - 1) + term(count - 2)) / term(0);
        Ok(table)
    }

    /// The weight of each point, for a zone in its range.
    pub(super) fn weights(&self, zone: &Zone) -> Vec<f64> {
        let (x, count) = ((turning(zone) - self.middle) / (0.5 * RANGE), self.wedges.len());
        let points = Vec::from_iter((0..count).map(|k| phase(k, count).cos()));
        let weight = |k: usize| {
            let others = (0..count).filter(|&j| j != k);
            others.map(|j| (x - points[j]) / (points[k] - points[j])).product()
        };
        (0..count).map(weight).collect()
    }

    pub(super) fn limit(&self, weights: &[f64]) -> Limit {
        Limit { matrix: self.sum(|k| weights[k]), error: self.error, rate: self.rate }
    }

    pub(super) fn wedge(&self, weights: &[f64]) -> Wedge {
        let levels = weights.iter().copied().zip(self.wedges.iter().map(|wedge| &wedge.level));
        self.wedges[0].with(self.limit(weights), Level::combined(levels))
    }

    pub(super) fn descent(&self) -> &Arc<Descent> {
        &self.wedges[0].level.descent
    }

    fn sum(&self, weight: impl Fn(usize) -> f64) -> Mat<f64> {
        let terms = self.wedges.iter().enumerate();
        combination(&Vec::from_iter(terms.map(|(k, wedge)| (weight(k), &wedge.limit.matrix))))
    }
}

/// The angle whose cosine is one of so many Chebyshev points.
fn phase(k: usize, count: usize) -> f64 {
    PI * (k as f64 + 0.5) / count as f64
}
