//! The kernel, the layers and the rows on one domain, and the scales that balance them.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::formulation::{Collocation, Formulation, Layer, Row, by_parts};
use super::periodizer::Periodizer;
use super::point_sum::Workspace;
use crate::Result;
use crate::error::require;
use crate::geometry::legendre::{self, ORDER};
use crate::geometry::{Foot, Mesh, Panel, Site, modulus};
use crate::kernel::Green;
use crate::kernel::layer::{Gradient, Trace, Weights};
use crate::kernel::radial::Radial;
use crate::quadrature::{Block, Integrator};

/// At λ = 0, G = r²(ln r + ℓ − 1)/(8π) with this ℓ. The single layer is then positive definite on a
/// domain of size one, as it is for a small λ, and no radius of a hole is degenerate.
const STOKES_LOG: f64 = -2.5;

/// The Green's function for λ in the mesh's units.
pub(crate) fn scaled_green(lambda: f64) -> Result<Green> {
    require!(
        lambda <= 1e12,
        "lambda times the domain's size is {lambda:e}, above the limit of 1e12: the boundary layer \
         would be thinner than rounding"
    );
    Ok(match lambda > 0.0 {
        true => Green::new(lambda)?.less_constant(),
        false => Green::stokes(STOKES_LOG),
    })
}

#[derive(Clone)]
pub(crate) struct Physics {
    pub(crate) radial: Radial,
    pub(crate) formulation: Arc<Formulation>,
    /// For each boundary, the weight η of the single layer that goes with its double layer: the
    /// inverse of a body's radius.
    eta: Vec<f64>,
    /// The tolerance of the fast sums.
    pub(crate) tolerance: f64,
    pub(super) periodizer: Option<Arc<Periodizer>>,
    pub(super) space: Workspace,
}

impl Physics {
    /// For λ in the user's units.
    pub(crate) fn new(
        mesh: &Mesh,
        lambda: f64,
        formulation: Arc<Formulation>,
        least_eta: f64,
    ) -> Result<Self> {
        let green = scaled_green(lambda * mesh.walls.frame.scale)?;
        let eta = |boundary| {
            least_eta.max(
                f64::from(boundary > 0 || !mesh.walls.is_enclosed()) * TAU
                    / mesh.length_of(boundary),
            )
        };
        let (eta, tolerance) = ((0..mesh.loops.len()).map(eta).collect(), 0.3 * mesh.precision);
        let periodizer = Periodizer::new(mesh, green);
        let (radial, space) = (Radial::new(green, tolerance), Workspace::default());
        Ok(Self { radial, formulation, eta, tolerance, periodizer, space })
    }

    /// The same, with sums of another precision.
    pub(crate) fn with_precision(&self, precision: f64) -> Self {
        let tolerance = 0.3 * precision;
        Self { radial: Radial::new(self.radial.green, tolerance), tolerance, ..self.clone() }
    }

    /// Lets go of the memory that its sums have shared.
    pub(super) fn shed(&mut self) {
        self.space = Workspace::default();
        self.periodizer = self.periodizer.take().map(|old| old.with_green(self.radial.green));
    }

    /// The same layers with the kernel of Stokes flow.
    pub(crate) fn stokes(&self) -> Self {
        let green = Green::stokes(STOKES_LOG);
        let periodizer = self.periodizer.as_ref().map(|periodizer| periodizer.with_green(green));
        Self { radial: Radial::new(green, self.tolerance), periodizer, ..self.clone() }
    }

    pub(crate) fn lambda(&self) -> f64 {
        self.radial.green.lambda
    }

    /// Whether a density means the same here as there, but for the error in a boundary's length.
    pub(crate) fn has_layers_of(&self, other: &Self) -> bool {
        self.formulation == other.formulation
            && self.eta.iter().zip(&other.eta).all(|(own, other)| (own - other).abs() <= 1e-3 * own)
    }

    pub(crate) fn row(&self, panel: &Panel) -> Row {
        self.formulation.rows[panel.span.segment]
    }

    pub(crate) fn layer(&self, panel: &Panel) -> Layer {
        self.formulation.layers[panel.span.segment]
    }

    /// The layers that a panel's density makes.
    pub(crate) fn weights(&self, panel: &Panel) -> Weights {
        match self.layer(panel) {
            Layer::Double => Weights { double: 1.0, single: self.eta[panel.span.boundary] },
            Layer::Single => Weights { double: 0.0, single: 1.0 },
        }
    }

    /// The row at one of a panel's nodes.
    pub(crate) fn at_node(&self, panel: &Panel, node: usize) -> Collocation {
        self.row(panel).at(panel.derivatives[node] / modulus(panel.derivatives[node]))
    }

    /// About the velocity that a unit density on a panel drives there.
    pub(crate) fn compliance(&self, panel: &Panel) -> f64 {
        match self.layer(panel) {
            Layer::Double => 1.0,
            Layer::Single => 1.0 / (self.lambda() + 8.0 / panel.length),
        }
    }

    /// The factors that turn an error in each of a panel's equations into the velocity that it drives.
    pub(crate) fn balance(&self, panel: &Panel) -> [f64; 2] {
        let (Row { velocity, stress, .. }, compliance) = (self.row(panel), self.compliance(panel));
        [0, 1].map(|k| 1.0 / (velocity[k] + stress[k] / compliance))
    }

    /// The same for an error of interpolation, which changes its sign at every node.
    pub(crate) fn ripple_balance(&self, panel: &Panel) -> [f64; 2] {
        let (Row { velocity, stress, .. }, stiffness) =
            (self.row(panel), self.lambda() + 64.0 / panel.length);
        [0, 1].map(|k| 1.0 / (velocity[k] + stress[k] * stiffness))
    }

    /// Values of the rows at the nodes, as velocities.
    pub(crate) fn balanced_rows(&self, mesh: &Mesh, rows: &[Complex64]) -> Vec<Complex64> {
        let on_panel = |(rows, panel): (&[Complex64], &Panel)| -> [Complex64; ORDER] {
            let balance = self.balance(panel);
            std::array::from_fn(|j| by_parts(rows[j], balance))
        };
        rows.chunks(ORDER).zip(&mesh.panels).flat_map(on_panel).collect()
    }

    /// A density at the nodes, as the velocities that it drives.
    pub(crate) fn balanced_density(&self, mesh: &Mesh, density: &[Complex64]) -> Vec<Complex64> {
        let on_panel = |(mu, panel): (&[Complex64], &Panel)| -> [Complex64; ORDER] {
            let compliance = self.compliance(panel);
            std::array::from_fn(|j| mu[j] * compliance)
        };
        density.chunks(ORDER).zip(&mesh.panels).flat_map(on_panel).collect()
    }

    /// The size of the terms that a balanced unit density on a panel adds to the velocity beside it.
    pub(crate) fn term_size(&self, panel: &Panel) -> f64 {
        let Weights { double, single } = self.weights(panel);
        (double + single * panel.length / (1.0 + self.lambda() * panel.length))
            / self.compliance(panel)
    }

    /// The accurate weights that take a panel's density to a row; at its own nodes, with the jump.
    pub(crate) fn graded_block(
        &self,
        integrator: &mut Integrator,
        target: &Collocation,
        source: &Panel,
        foot: Foot,
    ) -> Block {
        let weights = self.weights(source);
        let mut block = match target.row.is_velocity() {
            true => integrator.graded_block(Gradient, source, foot, weights),
            false => integrator.graded_block(self.trace(target), source, foot, weights),
        };
        if foot.offset == Complex64::ZERO {
            let jumps = [Complex64::ONE, Complex64::I].map(|mu| target.jump(weights, mu));
            let node = legendre::GAUSS.nodes.partition_point(|&xi| xi < foot.xi);
            for (component, jump) in jumps.into_iter().enumerate() {
                block[0][2 * node + component] += jump.re;
                block[1][2 * node + component] += jump.im;
            }
        }
        block
    }

    /// The same weights by the plain rule.
    pub(crate) fn plain_block(
        &self,
        integrator: &Integrator,
        target: &Collocation,
        source: &Panel,
        site: Site,
    ) -> Block {
        let weights = self.weights(source);
        match target.row.is_velocity() {
            true => integrator.plain_block(Gradient, source, site, weights),
            false => integrator.plain_block(self.trace(target), source, site, weights),
        }
    }

    fn trace(&self, target: &Collocation) -> Trace {
        Trace { matrix: target.matrix(), lambda_squared: self.lambda().powi(2) }
    }
}
