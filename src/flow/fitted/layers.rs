//! The layers on the triangles' edges, and their sum by the plain Gauss rule.

use num_complex::Complex64;

use super::station::Station;
use crate::Result;
use crate::geometry::legendre::{self, GAUSS, ORDER};
use crate::geometry::modulus;
use crate::geometry::triangles::{Edge, Reaches, Triangulation};
use crate::kernel::layer::{Densities, Weights};
use crate::kernel::radial::Radial;
use crate::quadrature::{EXCLUSION, PanelDensity};
use crate::solver::{Accuracy, Layer, PointSum, Strengths, scaled_green};

/// The double layer and the single layer, each with a density of its own.
pub(super) const LAYERS: [Weights; 2] =
    [Weights { double: 1.0, single: 0.0 }, Weights { double: 0.0, single: 1.0 }];

/// The fast sum's tolerance over the kernel's precision. It bounds the worst case, which edges spread
/// through the fluid stay far below.
const SUM_SLACK: f64 = 10.0;

/// The Green's function, and how precisely it is integrated.
pub(super) struct Kernel {
    pub radial: Radial,
    pub reaches: Reaches,
    pub precision: f64,
}

impl Kernel {
    pub fn new(mesh: &Triangulation, lambda: f64, precision: f64) -> Result<Self> {
        let radial = Radial::new(scaled_green(lambda)?, precision);
        Ok(Self { radial, reaches: mesh.reaches(0.01 * precision), precision })
    }

    /// That of the sums over all edges.
    pub fn sum_tolerance(&self) -> f64 {
        SUM_SLACK * self.precision
    }

    pub fn lambda(&self) -> f64 {
        self.radial.green.lambda
    }
}

/// The densities at an edge's nodes.
pub(super) struct EdgeDensity {
    /// μ of each layer, with x and y interleaved.
    pub mu: [[f64; 2 * ORDER]; 2],
    /// σ₂ of the double layer.
    sigma: [f64; ORDER],
}

impl EdgeDensity {
    /// From σ₂ and the two μ at each node.
    pub fn new(at_node: impl Fn(usize) -> (f64, [Complex64; 2])) -> Self {
        let mut density = Self { mu: [[0.0; 2 * ORDER]; 2], sigma: [0.0; ORDER] };
        for node in 0..ORDER {
            let (sigma, layers) = at_node(node);
            density.sigma[node] = sigma;
            for (values, mu) in density.mu.iter_mut().zip(layers) {
                (values[2 * node], values[2 * node + 1]) = (mu.re, mu.im);
            }
        }
        density
    }

    /// Both μ, end to end.
    pub fn flat(&self) -> [f64; 4 * ORDER] {
        std::array::from_fn(|k| self.mu.as_flattened()[k])
    }

    fn values(&self, layer: usize, node: usize) -> [f64; 3] {
        let mu = &self.mu[layer];
        [mu[2 * node], mu[2 * node + 1], self.sigma[node] * LAYERS[layer].double]
    }

    /// The strengths of both layers at the nodes of their edge.
    pub fn strengths(&self, edge: &Edge) -> [Strengths; ORDER] {
        std::array::from_fn(|node| self.at_node(node, element(edge, node)))
    }

    fn at_node(&self, node: usize, element: Complex64) -> Strengths {
        let [double, single] = [0, 1].map(|layer| {
            let [x, y, sigma] = self.values(layer, node);
            let densities = Densities { mu: [x, y], sigma, charge: 0.0, weights: LAYERS[layer] };
            densities.strengths([element.re, element.im], modulus(element))
        });
        std::array::from_fn(|k| double[k] + single[k])
    }

    /// Each layer, as the quadrature takes it.
    pub fn as_panels(&self) -> [PanelDensity; 2] {
        [0, 1].map(|layer| {
            let values: [[f64; ORDER]; 3] =
                [0, 1, 2].map(|part| std::array::from_fn(|node| self.values(layer, node)[part]));
            let series = values.map(|values| legendre::coefficients(&values));
            PanelDensity { values, series, weights: LAYERS[layer], ..PanelDensity::default() }
        })
    }
}

/// From the nodes of all edges to fixed stations.
pub(super) struct EdgeSum {
    sum: PointSum,
    targets: usize,
    /// Whether it is as precise in the stress as in the velocity.
    pub in_stress: bool,
}

/// τ ds at a node of an edge.
fn element(edge: &Edge, node: usize) -> Complex64 {
    edge.panel.derivatives[node] * GAUSS.weights[node]
}

impl EdgeSum {
    pub fn new(
        mesh: &Triangulation,
        kernel: &Kernel,
        stations: &[Station],
        in_stress: bool,
    ) -> Self {
        let source = |edge: &Edge, node: usize| {
            let site = edge.panel.absolute(edge.panel.offsets[node]);
            (site, element(edge, node).norm_sqr() * EXCLUSION)
        };
        let (sources, exclusions): (Vec<_>, Vec<_>) = mesh
            .edges
            .iter()
            .flat_map(|edge| (0..ORDER).map(move |node| source(edge, node)))
            .unzip();
        let targets: Vec<_> = stations.iter().map(|station| station.site(mesh)).collect();
        let accuracy =
            Accuracy { radial: kernel.radial, tolerance: kernel.sum_tolerance(), in_stress };
        Self {
            sum: PointSum::new(&sources, &exclusions, Some(&targets), accuracy),
            targets: targets.len(),
            in_stress,
        }
    }

    pub fn sum<const OUT: usize>(
        &self,
        kernel: impl Layer<OUT>,
        strengths: &[[Strengths; ORDER]],
    ) -> Vec<[f64; OUT]> {
        let mut values = vec![[0.0; OUT]; self.targets];
        self.sum.sum((kernel, 0), |source| strengths.as_flattened()[source], &mut values);
        values
    }
}
