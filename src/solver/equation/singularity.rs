//! Corners and jumps in the data, near which no accuracy is promised.
//!
//! A mismatch at a distance r from such a point still drives a flow, which falls off as (r/R)^α at
//! a distance R. So within the exempt radius mismatches are weighted, and never ignored.

use std::f64::consts::PI;

use super::formulation::Formulation;
use crate::geometry::{Mesh, SHORTEST_PANEL};

/// No accuracy is promised within this fraction of the local width.
const EXEMPT: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Singularity {
    /// The panel that starts there.
    pub(crate) panel: usize,
    /// The exempt radius, rounded down to a power of two so that refinement leaves it as it is.
    pub(crate) radius: f64,
    /// α.
    exponent: f64,
    /// Whether a side is given more than a velocity.
    pub(crate) is_mixed: bool,
    /// The most that [`Self::finest`] may be, over the radius.
    depth: f64,
}

impl Singularity {
    /// The one at the start of a panel, on a boundary of this length.
    fn at(mesh: &Mesh, formulation: &Formulation, panel: usize, perimeter: f64) -> Self {
        let width = mesh.width_at_joint(panel, mesh.walls.size.min(perimeter));
        let row = |steps| formulation.rows[mesh.panels[mesh.step(panel, steps)].span.segment];
        let is_mixed = !(row(-1).is_velocity() && row(0).is_velocity());
        // A leak falls off as 1/R. Beyond a straight angle the least root of sin αθ = −α sin θ is
        // smaller, and this bounds it from below. Between unlike conditions α is about half that.
        let reflex = (mesh.opening_angle(panel) / PI - 1.0).clamp(0.0, 0.45);
        let exponent =
            (0.5 + 0.5 * (1.0 - reflex / 0.45).powi(2)) * if is_mixed { 0.5 } else { 1.0 };
        let depth = if formulation.is_deep { 1.0 / 4096.0 } else { 1.0 / 8.0 };
        Self { panel, radius: (EXEMPT * width).log2().floor().exp2(), exponent, is_mixed, depth }
    }

    /// Those at the corners, in order.
    pub(crate) fn corners(mesh: &Mesh, formulation: &Formulation) -> Vec<Self> {
        Self::all(mesh, formulation, |panel| mesh.starts_at_corner(panel))
    }

    /// Those within segments. A jump in the data shows as panels that were halved to the limit.
    pub(crate) fn jumps(mesh: &Mesh, formulation: &Formulation) -> Vec<Self> {
        Self::all(mesh, formulation, |panel| {
            mesh.panels[panel].length <= SHORTEST_PANEL
                && !(-6..=6).any(|steps| mesh.starts_at_corner(mesh.step(panel, steps)))
        })
    }

    fn all(
        mesh: &Mesh,
        formulation: &Formulation,
        starts_at_one: impl Fn(usize) -> bool,
    ) -> Vec<Self> {
        let mut found = Vec::new();
        for (boundary, panels) in mesh.loops.iter().enumerate() {
            let perimeter = mesh.length_of(boundary);
            let singular = panels.clone().filter(|&panel| starts_at_one(panel));
            found.extend(singular.map(|panel| Self::at(mesh, formulation, panel, perimeter)));
        }
        found
    }

    /// The same point, on a mesh where this panel starts there.
    pub(crate) fn on_panel(&self, panel: usize) -> Self {
        Self { panel, ..*self }
    }

    /// The length of the last panel on which the density is rebuilt. Integrals along a piece take
    /// the flow as constant on it, and so err by its length to the power 1 + α.
    pub(crate) fn finest(&self, mesh: &Mesh) -> f64 {
        let has_pieces = mesh.walls.has_pieces(mesh.panels[self.panel].span.boundary);
        // A port's flux enters the equation, but loads are promised to fewer digits.
        let allowed = mesh.tolerance * if self.is_mixed { 1.0 } else { 30.0 };
        let for_integrals = 0.25 * allowed.powf(1.0 / (1.0 + self.exponent.max(0.5))) / EXEMPT;
        let share = if has_pieces || self.is_mixed { for_integrals } else { 1.0 };
        self.radius * share.min(self.depth).max((SHORTEST_PANEL / self.radius).min(1.0 / 8.0))
    }

    /// How much more than its [`Self::weight`] a mismatch of one sign may count for. In a porous
    /// medium all of it leaks out as from one source.
    pub(crate) fn coherence(&self, lambda: f64) -> f64 {
        1.0 + 4.0 * (lambda * self.radius).min(1.0)
    }

    /// The error outside the exempt radius, for a unit mismatch that reaches out to this distance.
    pub(crate) fn weight(&self, distance: f64) -> f64 {
        match distance < self.radius {
            true => 0.25 * (distance / self.radius).powf(self.exponent),
            false => 1.0,
        }
    }
}

/// The least [`Singularity::weight`] of each panel of a mesh.
pub(crate) fn weights(mesh: &Mesh, singularities: impl Iterator<Item = Singularity>) -> Vec<f64> {
    let mut weights = vec![1.0f64; mesh.panels.len()];
    for singularity in singularities {
        for direction in [-1, 1] {
            let mut distance = 0.0;
            for steps in 0.. {
                let panel = mesh.step(singularity.panel, direction * steps + direction.min(0));
                distance += mesh.panels[panel].length;
                if distance >= singularity.radius {
                    break;
                }
                weights[panel] = weights[panel].min(singularity.weight(distance));
            }
        }
    }
    weights
}
