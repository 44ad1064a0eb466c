//! A solved flow: how good it is, and its densities.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;
use rayon::prelude::*;

use super::{Fields, Probe};
use crate::geometry::legendre::{GAUSS, ORDER};
use crate::geometry::modulus;
use crate::lazy::cached;
use crate::quadrature::PanelDensity;
use crate::solver::condition::nodes;
use crate::solver::condition::sampler::Samples;
use crate::solver::equation::discretisation::{Discretisation, streams};
use crate::solver::equation::layers::Layers;
use crate::solver::equation::wall_rule::WallRule;
use crate::solver::{Method, Wall, dot};

/// Points evaluated at once, which bounds the working memory.
const POINTS_AT_ONCE: usize = 1 << 21;

/// The flow that one set of data drives.
pub struct Solution {
    pub(crate) discretisation: Arc<Discretisation>,
    pub(crate) layers: Layers,
    pub(crate) densities: Vec<PanelDensity>,
    pub(crate) samples: Samples,
    error_estimate: f64,
    iterations: usize,
    seconds: Seconds,
    warnings: Vec<String>,
    constant: OnceLock<f64>,
    fluxes: OnceLock<Vec<f64>>,
}

/// Where the time went.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Seconds {
    /// On all that later solves reuse: panels, refinement, quadrature and factoring.
    pub setup: f64,
    /// On this solve and its error estimate: what one more set of data would cost.
    pub solve: f64,
}

/// The densities at one node.
///
/// Inside one smooth curve, u is Σ (K₁σ₁ + K₂σ₂) × `weight` plus a constant, with the kernels of
/// [`Green::layer_kernels`](crate::Green::layer_kernels). Holes and long channels add single layers
/// to that. Openings, tractions and slip have only a single layer, so a and b are zero there.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Density {
    /// The node.
    pub wall: Wall,
    /// The arc length that it stands for.
    pub weight: f64,
    /// a = σ₁ − 2κσ₂.
    pub a: f64,
    /// b = dσ₂/ds.
    pub b: f64,
    /// σ₁.
    pub sigma1: f64,
    /// σ₂, which is zero where the boundary starts. NaN, as is σ₁, on a boundary with a net flux.
    pub sigma2: f64,
}

impl Solution {
    pub(crate) fn new(
        discretisation: Arc<Discretisation>,
        layers: Layers,
        densities: Vec<PanelDensity>,
        samples: Samples,
        error_estimate: f64,
        iterations: usize,
    ) -> Self {
        let (seconds, warnings, constant, fluxes) = Default::default();
        Self {
            discretisation,
            layers,
            densities,
            samples,
            error_estimate,
            iterations,
            seconds,
            warnings,
            constant,
            fluxes,
        }
    }

    pub(crate) fn finish(
        &mut self,
        setup: f64,
        solve: f64,
        estimate: f64,
        warning: Option<String>,
    ) {
        self.error_estimate = estimate;
        self.seconds = Seconds { setup, solve };
        self.warnings.extend(warning);
    }

    /// Whether all that the tolerance promises holds: the error estimate is at most ten times the
    /// tolerance, and the Hessian and the pressure are within their own bounds.
    pub fn converged(&self) -> bool {
        self.warnings.is_empty()
    }

    /// The largest error in the velocity over the largest speed, as measured by the mismatch with the
    /// data between the nodes and, where that is not enough, by the flow that the mismatch drives.
    pub fn error_estimate(&self) -> f64 {
        self.error_estimate
    }

    /// The iterations of GMRES on the final panels; zero after a direct solve that needed no polish.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The method that was used; never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.discretisation.method()
    }

    /// The nodes of the linear system, which has two unknowns at each.
    pub fn node_count(&self) -> usize {
        self.discretisation.mesh.node_count()
    }

    /// What falls short, and what to change. There is one whenever the tolerance is missed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Where the time went.
    pub fn seconds(&self) -> Seconds {
        self.seconds
    }

    /// The velocity at infinity, in an exterior domain. At λ = 0 it is part of the answer. With a
    /// gradient, it is the far flow's velocity at the origin.
    pub fn far_field(&self) -> Option<[f64; 2]> {
        let gradient =
            self.layers.known.linear(self.discretisation.mesh.walls.frame.inward([0.0; 2]));
        self.discretisation.mesh.walls.exterior.then_some([gradient.im, -gradient.re])
    }

    /// The velocity at each point, up to and on the walls; NaN outside the fluid.
    pub fn velocity(&self, points: &[[f64; 2]]) -> Vec<[f64; 2]> {
        self.in_parts(points, Probe::velocity_once)
    }

    /// All fields at each point, up to and on the walls; `None` outside the fluid.
    pub fn fields(&self, points: &[[f64; 2]]) -> Vec<Option<Fields>> {
        self.in_parts(points, Probe::fields)
    }

    fn in_parts<T>(&self, points: &[[f64; 2]], evaluate: fn(&Probe, &Self) -> Vec<T>) -> Vec<T> {
        let mut parts = points.chunks(POINTS_AT_ONCE).map(|part| evaluate(&Probe::new(part), self));
        let mut all = parts.next().unwrap_or_default();
        all.reserve_exact(points.len() - all.len());
        all.extend(parts.flatten());
        all
    }

    /// The densities at every node, with the graded panels at corners.
    pub fn densities(&self) -> Vec<Density> {
        let mesh = &self.discretisation.grading.fine;
        let scale = mesh.walls.frame.scale;
        let leaks: Vec<bool> =
            (0..mesh.loops.len()).map(|boundary| self.has_flux(boundary)).collect();
        let at_node = |(node, wall): (usize, Wall)| {
            let (panel, j) = (&mesh.panels[node / ORDER], node % ORDER);
            let [mu_x, mu_y, sigma] =
                self.densities[node / ORDER].values.each_ref().map(|values| values[j]);
            let local = Complex64::new(mu_x, mu_y)
                * Complex64::new(wall.normal[0], -wall.normal[1])
                * self.densities[node / ORDER].weights.double;
            let curvature = panel.turning_rate(GAUSS.nodes[j]) / modulus(panel.derivatives[j]);
            let sigma = if leaks[wall.boundary] { f64::NAN } else { sigma };
            let (sigma1, weight) = (local.re + 2.0 * curvature * sigma, mesh.weight(node) * scale);
            Density { wall, weight, a: local.re, b: local.im, sigma1, sigma2: sigma * scale }
        };
        nodes(mesh).into_par_iter().enumerate().with_min_len(4096).map(at_node).collect()
    }

    /// The speed against which the error estimate counts.
    pub(crate) fn speed(&self) -> f64 {
        self.samples.speed
    }

    /// The error that u may have, or that the solve has left in it.
    fn stream_accuracy(&self) -> f64 {
        let mesh = &self.discretisation.mesh;
        (10.0 * mesh.tolerance).max(self.error_estimate) * self.samples.speed * mesh.walls.size
    }

    /// Whether going round this boundary changes u by more than its accuracy.
    fn has_flux(&self, boundary: usize) -> bool {
        self.discretisation.mesh.walls.is_body(boundary)
            && self.flux(boundary).abs() > self.stream_accuracy()
    }

    /// The flux out of the fluid through a boundary.
    pub(super) fn flux(&self, boundary: usize) -> f64 {
        self.fluxes()[self.discretisation.mesh.walls.loops[boundary].clone()].iter().sum()
    }

    /// The flux through each segment: of the solved flow at an opening, and elsewhere as given.
    pub(crate) fn fluxes(&self) -> &[f64] {
        let Discretisation { mesh, physics, .. } = &*self.discretisation;
        let all = || {
            let mut fluxes =
                self.discretisation.opening_fluxes(&self.densities, &self.layers.known);
            for (index, panel) in mesh.panels.iter().enumerate() {
                fluxes[panel.span.segment] += self.samples.flux(mesh, &physics.formulation, index);
            }
            fluxes
        };
        cached(&self.fluxes, all).as_slice()
    }

    /// Whether going round some body changes the pressure, by its charge, by more than its accuracy.
    pub(crate) fn pressure_is_many_valued(&self) -> bool {
        let (mesh, lambda) = (&self.discretisation.mesh, self.discretisation.physics.lambda());
        let accuracy = 1e3 * self.stream_accuracy() * lambda.max(1.0 / mesh.walls.size).powi(2);
        self.layers
            .charges
            .iter()
            .enumerate()
            .any(|(boundary, charge)| (charge * mesh.length_of(boundary)).abs() > accuracy)
    }

    /// The constant in u, or NaN if u is many-valued.
    pub(crate) fn constant(&self) -> f64 {
        *cached(&self.constant, || self.find_constant())
    }

    fn find_constant(&self) -> f64 {
        let (discretisation, known) = (&*self.discretisation, &self.layers.known);
        let Discretisation { mesh, grading, physics, .. } = discretisation;
        if (0..mesh.loops.len()).any(|boundary| self.has_flux(boundary)) {
            return f64::NAN;
        }
        // Unless it is given, u is zero where the first boundary starts. That may be a corner, so
        // it is taken one panel on.
        let (panel, xi, value) = match self.samples.demands.streams.iter().flatten().next() {
            Some(&(panel, value)) => (panel, 0.0, value),
            None if !mesh.touches_corner(0) => (0, -1.0, 0.0),
            None if !physics.row(&mesh.panels[0]).is_open() => {
                let carried = |node| {
                    dot(
                        discretisation.carried(&self.layers, 0, mesh.node(node)),
                        mesh.element(node),
                    )
                };
                (
                    1,
                    -1.0,
                    self.samples.flux(mesh, &physics.formulation, 0)
                        + (0..ORDER).map(carried).sum::<f64>(),
                )
            }
            None => {
                let rule =
                    WallRule::new(&grading.fine, physics, |panel| panel < grading.first_fine[1]);
                let gradients = rule.gradient(&self.densities, known).into_iter().zip(&rule.points);
                (1, -1.0, gradients.map(|(gradient, point)| dot(gradient, point.element)).sum())
            }
        };
        value - streams(&discretisation.at_walls(&[panel], xi), &self.densities, known)[0]
    }
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("Solution"))
            .field("nodes", &self.node_count())
            .field("iterations", &self.iterations)
            .field("error_estimate", &self.error_estimate)
            .finish_non_exhaustive()
    }
}
