//! Integrals of the solved flow along walls.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use num_complex::Complex64;

use super::evaluator::Evaluator;
use super::known::KnownFlow;
use super::physics::Physics;
use crate::geometry::legendre::{gauss_points, gauss_rule};
use crate::geometry::{Mesh, Target};
use crate::linear::Weighting;
use crate::quadrature::PanelDensity;

/// Points on each panel. They integrate all that sixteen nodes resolve.
pub(crate) const POINTS: usize = 8;
/// The panels on each side of a corner where only the density's moments are known.
pub(crate) const BLURRED: usize = 2;

pub(crate) static RULE: LazyLock<[[f64; POINTS]; 2]> = LazyLock::new(gauss_rule);

#[derive(Clone, Copy)]
pub(crate) struct RulePoint {
    pub(crate) panel: usize,
    pub(crate) xi: f64,
    /// The weight in ξ.
    pub(crate) weight: f64,
    /// τ ds.
    pub(crate) element: Complex64,
}

/// A Gauss rule on some panels of the fine mesh.
pub(crate) struct WallRule {
    mesh: Arc<Mesh>,
    /// In the order of the panels.
    pub(crate) points: Vec<RulePoint>,
    pub(crate) evaluator: Evaluator,
}

impl WallRule {
    pub(crate) fn new(mesh: &Arc<Mesh>, physics: &Physics, chosen: impl Fn(usize) -> bool) -> Self {
        Self::with_points(mesh, physics, |panel| if chosen(panel) { POINTS } else { 0 })
    }

    /// With so many points on each panel, up to [`POINTS`]. Fewer serve only for sums.
    pub(crate) fn with_points(
        mesh: &Arc<Mesh>,
        physics: &Physics,
        count: impl Fn(usize) -> usize,
    ) -> Self {
        static RULES: LazyLock<[Vec<(f64, f64)>; POINTS + 1]> =
            LazyLock::new(|| std::array::from_fn(gauss_points));
        let on_panel = |panel: usize| {
            RULES[count(panel)].iter().map(move |&(xi, weight)| RulePoint {
                panel,
                xi,
                weight,
                element: mesh.panels[panel].derivative(xi) * weight,
            })
        };
        let points: Vec<RulePoint> = (0..mesh.panels.len()).flat_map(on_panel).collect();
        let targets = points.iter().map(|point| mesh.on_wall(point.panel, point.xi)).collect();
        Self { mesh: mesh.clone(), points, evaluator: Evaluator::new(mesh, physics, targets) }
    }

    pub(crate) fn targets(&self) -> &[Target] {
        self.evaluator.targets()
    }

    /// A sum over each boundary, with the weights that a function gives for a point and its position.
    pub(crate) fn weighting(
        &self,
        weights: impl Fn(&RulePoint, Complex64) -> [f64; 2],
    ) -> Weighting<1> {
        let of_point = |(point, target): (&RulePoint, &Target)| {
            (self.mesh.panels[point.panel].span.boundary, [weights(point, target.position)])
        };
        let of_points = self.points.iter().zip(self.targets()).map(of_point).collect();
        Weighting { groups: self.mesh.loops.len(), of_points }
    }

    /// The points on some panels.
    pub(crate) fn on(&self, panels: Range<usize>) -> Range<usize> {
        let first = |panel: usize| self.points.partition_point(|point| point.panel < panel);
        first(panels.start)..first(panels.end)
    }

    /// ∇u at each point. Beside a corner it is taken from the nearest point where it is known.
    pub(crate) fn gradient(&self, densities: &[PanelDensity], known: &KnownFlow) -> Vec<Complex64> {
        let values = self.evaluator.gradient(densities).into_iter().zip(self.targets());
        let mut values: Vec<_> =
            values.map(|([x, y], target)| Complex64::new(x, y) + known.gradient(target)).collect();
        self.extend_to_corners(&mut values);
        values
    }

    /// Replaces the values on the last panels at each corner by the next one along.
    pub(crate) fn extend_to_corners(&self, values: &mut [Complex64]) {
        let blurred = BLURRED * POINTS;
        for first in (0..self.points.len()).step_by(POINTS) {
            let (panel, end) = (self.points[first].panel, first + POINTS);
            if self.mesh.starts_at_corner(panel) {
                let value = values[first + blurred];
                values[first..first + blurred].fill(value);
            } else if self.mesh.touches_corner(panel) {
                let value = values[end - blurred - 1];
                values[end - blurred..end].fill(value);
            }
        }
    }
}
