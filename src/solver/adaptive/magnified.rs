//! The stress that a mismatch causes at small features: corners, tiny bodies and short panels.
//!
//! In each case it is a gain times the mismatch, over the feature's length.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::assessment::{HESSIAN_ROUNDING, greatest, least_shear};
use super::stage::Stage;
use crate::geometry::legendre::ORDER;
use crate::geometry::modulus;
use crate::solver::Method;
use crate::solver::budget::STRESS_ALLOWANCE;
use crate::solver::condition::sampler::Samples;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::layers::Layers;

/// The most by which the residual is lessened for the sake of that stress.
const SHARPER: f64 = 5e-3;
/// A mismatch at a distance r from a corner causes a stress of at most this many times itself, over r.
const STRESS_GAIN: f64 = 30.0;
/// The same for one on a body of radius r.
const BODY_GAIN: f64 = 10.0;
/// The same for a factorization's noise on a panel of length r. It is rough, and greatest at the end nodes.
const NOISE_GAIN: f64 = 100.0;

impl Stage {
    pub(super) fn least_residual(&self) -> f64 {
        SHARPER * self.discretisation.budget.residual()
    }

    /// The residual that should leave no doubt of the stress beside corners.
    pub(super) fn first_residual(&self, samples: &Samples) -> f64 {
        let budget = &self.discretisation.budget;
        if self.discretisation.method() != Method::Gmres || budget.is_scouting {
            return budget.residual();
        }
        let gains = self.beside_corners().map(|(_, _, gain)| STRESS_GAIN * gain);
        // GMRES leaves less than a third of what it may.
        let allowed = 2.0 * self.tolerable_stress(samples) / gains.fold(0.0, f64::max);
        allowed.clamp(self.least_residual(), budget.residual())
    }

    /// An error in the stress, over U, that meets the goal whatever the largest Hessian is.
    pub(super) fn tolerable_stress(&self, samples: &Samples) -> f64 {
        let Discretisation { mesh, physics, budget, .. } = &*self.discretisation;
        STRESS_ALLOWANCE * budget.goal() * least_shear(mesh, physics, samples)
    }

    /// The stress that these mismatches of the panels cause on small bodies, even if they are smooth.
    pub(super) fn stress_on_bodies(&self, mismatches: &[f64]) -> f64 {
        let mesh = &self.discretisation.mesh;
        let stress = |body: usize| {
            BODY_GAIN * greatest(&mismatches[mesh.loops[body].clone()]) * TAU / mesh.length_of(body)
        };
        (0..mesh.loops.len()).filter(|&it| mesh.walls.is_body(it)).map(stress).fold(0.0, f64::max)
    }

    /// The stress on short panels from as much of these mismatches as a direct solve may have left.
    pub(super) fn stress_of_noise(&self, mismatches: &[f64]) -> f64 {
        let Discretisation { mesh, grading, .. } = &*self.discretisation;
        if self.discretisation.method() != Method::Direct {
            return 0.0;
        }
        let noise = greatest(mismatches).min(0.1 * mesh.precision);
        let panels = mesh.panels.iter().zip(&grading.coarse_weights);
        let promised = panels.filter(|(_, weight)| **weight == 1.0);
        promised.map(|(panel, _)| NOISE_GAIN * noise / panel.length).fold(0.0, f64::max)
    }

    /// Each check point between a corner's exempt radius and the rim of its zone, with a coarse panel on
    /// that rim, and the factor that makes a stress of a velocity there. A leak into a wedge of angle θ
    /// takes a pressure that grows as θ⁻³.
    fn beside_corners(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let mesh = &self.discretisation.mesh;
        let points = self.checker.points.iter().enumerate();
        points.filter(|(_, point)| point.nearness > 0.0).map(|(index, point)| {
            let (after, outer) = match mesh.starts_at_corner(point.panel) {
                true => (point.panel, mesh.step(point.panel, 1)),
                false => (mesh.step(point.panel, 1), mesh.step(point.panel, -1)),
            };
            (index, outer, point.nearness * (1.5 / mesh.opening_angle(after)).max(1.0).powi(3))
        })
    }

    /// A bound on the stress that mismatches and rounding cause at the corners' exempt radii, over U.
    pub(super) fn stress_at_corners(
        &self,
        mismatches: &[Complex64],
        layers: &Layers,
        speed: f64,
    ) -> f64 {
        let Discretisation { mesh, physics, .. } = &*self.discretisation;
        let sizes = Vec::from_iter(self.checker.sizes(mismatches));
        let stress = |(point, outer, gain): (usize, usize, f64)| {
            let mu =
                modulus(layers.density[ORDER * outer]) * physics.compliance(&mesh.panels[outer]);
            gain * (STRESS_GAIN * sizes[point] + 10.0 * HESSIAN_ROUNDING * mu / speed)
        };
        self.beside_corners().map(stress).fold(0.0, f64::max)
    }
}
