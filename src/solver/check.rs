//! The error estimate.
//!
//! The layer potential solves the equation exactly, so its error is the flow driven by its mismatch
//! with the data. That mismatch is measured between the nodes, where the solve never looked: at two
//! points of each panel, where the interpolation error peaks.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::evaluator::Evaluator;
use super::physics::Physics;
use crate::Result;
use crate::geometry::{Mesh, SHORTEST_PANEL};
use crate::quadrature::PanelDensity;

/// The density is continuous, so one point beside each joint serves both panels. The other is the
/// highest peak of P₁₆ within the panel.
const CHECK_POINTS: [f64; 2] = [-0.9696, 0.9995];

pub(super) struct Checker {
    evaluator: Evaluator,
    /// Each target's panel on the coarse mesh, and its ξ there.
    places: Vec<(usize, f64)>,
}

impl Checker {
    pub(super) fn new(fine: &Arc<Mesh>, first_fine: &[usize], physics: &Physics) -> Self {
        let (mut targets, mut places) = (Vec::new(), Vec::new());
        let lengths: Vec<f64> =
            (0..fine.loops.len()).map(|boundary| fine.length_of(boundary)).collect();
        for (coarse, range) in first_fine.windows(2).enumerate() {
            let halves = fine.panels[range[0]..range[1]].iter().map(|panel| panel.span.half);
            let length = lengths[fine.panels[range[0]].span.boundary];
            let (whole, mut start) = (halves.sum::<f64>(), -1.0);
            for index in range[0]..range[1] {
                let (panel, half) = (&fine.panels[index], fine.panels[index].span.half / whole);
                // A graded panel is as long as it is far from its corner.
                let too_near =
                    range[1] > range[0] + 1 && panel.length < corner_radius(fine, length);
                if !too_near && !fine.touches_corner(index) {
                    targets.extend(CHECK_POINTS.map(|xi| fine.on_wall(index, xi)));
                    places.extend(CHECK_POINTS.map(|xi| (coarse, start + half * (1.0 + xi))));
                }
                start += 2.0 * half;
            }
        }
        Self { evaluator: Evaluator::new(fine, physics, targets), places }
    }

    /// Prepares for many solves.
    pub(super) fn prepare(&self) {
        self.evaluator.prepare();
    }

    /// For each coarse panel, the largest difference in ∇u between the layers and the data.
    pub(super) fn mismatches(
        &self,
        mesh: &Mesh,
        wanted: impl Fn(usize, f64) -> Result<Complex64> + Sync,
        densities: &[PanelDensity],
        uniform: Complex64,
    ) -> Result<Vec<f64>> {
        let found = self.evaluator.gradient(densities);
        let mismatch = |(&(panel, xi), [x, y]): (&(usize, f64), [f64; 2])| {
            let difference = Complex64::new(x, y) + uniform - wanted(panel, xi)?;
            Ok(if difference.is_finite() {
                difference.re.hypot(difference.im)
            } else {
                f64::INFINITY
            })
        };
        let at_targets: Vec<Result<f64>> =
            self.places.par_iter().zip(found).with_min_len(512).map(mismatch).collect();
        let mut mismatches = vec![0.0f64; mesh.panels.len()];
        for (&(panel, _), mismatch) in self.places.iter().zip(at_targets) {
            mismatches[panel] = mismatches[panel].max(mismatch?);
        }
        Ok(mismatches)
    }
}

/// No accuracy is promised within a thousandth of the domain's size from a corner. This is half that,
/// or less on a boundary of this length that is itself small.
fn corner_radius(mesh: &Mesh, length: f64) -> f64 {
    5e-4 * mesh.walls.size.min(length)
}

/// Clears the errors of the panels beside corners, where the density may be too large for any
/// tolerance. A jump in the data within a segment shows as panels that were halved to the limit,
/// and counts as a corner.
pub(super) fn excuse_corners(mesh: &Mesh, errors: &mut [f64]) {
    for (boundary, panels) in mesh.loops.iter().enumerate() {
        let radius = corner_radius(mesh, mesh.length_of(boundary));
        let is_corner = |&panel: &usize| {
            mesh.starts_at_corner(panel) || mesh.panels[panel].length <= SHORTEST_PANEL
        };
        for corner in panels.clone().filter(is_corner) {
            for direction in [-1, 1] {
                let mut travelled = 0.0;
                let walk = (0..).map(|k| mesh.step(corner, direction * k + direction.min(0)));
                let beside = walk.take_while(|&panel| {
                    travelled += mesh.panels[panel].length;
                    travelled < radius
                });
                beside.for_each(|panel| errors[panel] = 0.0);
            }
        }
    }
}
