//! The matrix I + 2K of the integral equation: a fast sum, sparse corrections and a term of rank one.
//!
//! Unknowns and equations are scaled by the roots of the quadrature weights, so that their 2-norm
//! is that of L² on the walls.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::corner::{Compression, ZONE, times};
use super::physics::Physics;
use super::summation::Summation;
use crate::geometry::legendre::ORDER;
use crate::geometry::{Mesh, modulus};
use crate::kernel::layer::{Densities, Gradient};
use crate::linear::dense::{add_multiple, dot};
use crate::quadrature::{Block, Integrator};

/// The least share of a thread in a loop that only scales.
const NODES_PER_TASK: usize = 8192;

/// What one node must add to the plain rule on one panel.
pub(super) struct Correction {
    /// Counted within its own panel.
    pub(super) node: u32,
    pub(super) source: u32,
    pub(super) weights: Block,
}

/// A corner's four panels and their compression.
pub(super) type Corner = ([usize; 4], Arc<Compression>);

pub(super) struct Operator {
    pub(super) mesh: Arc<Mesh>,
    pub(super) physics: Physics,
    pub(super) corners: Vec<Corner>,
    /// Of 2K, scaled: for each panel, those of its nodes in order.
    pub(super) corrections: Vec<Vec<Correction>>,
    pub(super) root_weights: Vec<f64>,
    /// In a bounded domain, the scaled tangent field, of unit norm; otherwise empty. K's range has no
    /// net flux, so adding this vector's outer product removes the null space and changes nothing else.
    pub(super) tangents: Vec<f64>,
}

impl Operator {
    pub(super) fn new(mesh: Arc<Mesh>, physics: Physics, corners: Vec<Corner>) -> Self {
        let root_weights: Vec<f64> =
            (0..mesh.node_count()).map(|node| mesh.weight(node).sqrt()).collect();
        let root_length = dot(&root_weights, &root_weights).sqrt();
        let tangent = |(node, root): (usize, &f64)| {
            let scaled = mesh.element(node) / (root * root_length);
            [scaled.re, scaled.im]
        };
        let bounded = root_weights.iter().enumerate().filter(|_| !mesh.walls.exterior);
        let tangents = bounded.flat_map(tangent).collect();
        let mut operator =
            Self { mesh, physics, corners, corrections: Vec::new(), root_weights, tangents };

        let mut corner_of = vec![None; operator.mesh.panels.len()];
        for corner in &operator.corners {
            corner.0.iter().for_each(|&panel| corner_of[panel] = Some(corner));
        }
        operator.corrections = (corner_of.par_iter().enumerate())
            .map_init(
                || Integrator::new(operator.physics.radial),
                |integrator, (panel, &corner)| operator.correct_panel(integrator, panel, corner),
            )
            .collect();
        operator
    }

    /// Within a corner's zone the matrix is R⁻¹; elsewhere it is the graded rule's.
    fn correct_panel(
        &self,
        integrator: &mut Integrator,
        panel: usize,
        corner: Option<&Corner>,
    ) -> Vec<Correction> {
        let mesh = &*self.mesh;
        let zone: &[usize] = corner.map_or(&[], |corner| &corner.0);
        let place = |panel: usize| zone.iter().position(|&member| member == panel);
        let sources_of = |node: usize| {
            let near = mesh
                .near_panels(mesh.node(ORDER * panel + node))
                .filter(|other| !zone.contains(other));
            near.chain(zone.iter().copied()).map(move |source| (node, source))
        };
        let pairs: Vec<(usize, usize)> = (0..ORDER).flat_map(sources_of).collect();
        let correct = |&(node, source): &(usize, usize)| {
            let (target, from) = (mesh.node_target(ORDER * panel + node), &mesh.panels[source]);
            let eta = self.physics.eta[from.span.boundary];
            let mut weights = match (corner, place(panel), place(source)) {
                (Some((_, compression)), Some(to), Some(from)) => [0, 1].map(|component| {
                    let row = 2 * (ORDER * to + node) + component;
                    let entry = |column| {
                        0.5 * (compression.inverse[(row, column)] - f64::from(row == column))
                    };
                    std::array::from_fn(|k| entry(2 * ORDER * from + k))
                }),
                _ => integrator.graded_block(from, mesh.foot(&target, source), eta),
            };
            let plain =
                integrator.plain_block(from, from.relative(target.position, target.residue), eta);
            let (root, roots) = (
                self.root_weights[ORDER * panel + node],
                &self.root_weights[ORDER * source..][..ORDER],
            );
            for (weights, plain) in weights.iter_mut().zip(plain) {
                for k in 0..2 * ORDER {
                    weights[k] = (weights[k] - plain[k]) * (2.0 * root / roots[k / 2]);
                }
            }
            Correction { node: node as u32, source: source as u32, weights }
        };
        pairs.iter().map(correct).collect()
    }

    pub(super) fn eta(&self, node: usize) -> f64 {
        self.physics.eta[self.mesh.panels[node / ORDER].span.boundary]
    }

    /// Overwrites `product` with the matrix times `x`.
    pub(super) fn apply(&self, summation: &Summation, x: &[f64], product: &mut [f64]) {
        let strengths = |node: usize| {
            let (element, root) = (self.mesh.element(node), self.root_weights[node]);
            let mu = [x[2 * node] / root, x[2 * node + 1] / root];
            let densities = Densities { mu, sigma: 0.0, charge: 0.0, eta: self.eta(node) };
            densities.strengths([element.re, element.im], modulus(element))
        };
        summation.sum(Gradient, strengths, product.as_chunks_mut().0);
        let panels =
            product.par_chunks_mut(2 * ORDER).zip(&self.corrections).enumerate().with_min_len(64);
        panels.for_each(|(panel, (product, corrections))| {
            for k in 0..2 * ORDER {
                let node = ORDER * panel + k / 2;
                product[k] = x[2 * ORDER * panel + k] + 2.0 * self.root_weights[node] * product[k];
            }
            for Correction { node, source, weights } in corrections {
                let source = &x[2 * ORDER * *source as usize..][..2 * ORDER];
                product[2 * *node as usize] += dot(&weights[0], source);
                product[2 * *node as usize + 1] += dot(&weights[1], source);
            }
        });
        if !self.tangents.is_empty() {
            add_multiple(product, dot(&self.tangents, x), &self.tangents);
        }
    }

    /// Multiplies by each corner's R, which leaves GMRES a matrix as good as a smooth wall's.
    pub(super) fn precondition(&self, x: &mut [f64]) {
        let unknown =
            |zone: &[usize; 4], k: usize| 2 * ORDER * zone[k / (2 * ORDER)] + k % (2 * ORDER);
        let products: Vec<Vec<f64>> = (self.corners.par_iter().with_min_len(16))
            .map(|(zone, compression)| {
                let unscaled =
                    (0..ZONE).map(|k| unknown(zone, k)).map(|at| x[at] / self.root_weights[at / 2]);
                times(compression.matrix.as_ref(), &unscaled.collect::<Vec<_>>())
            })
            .collect();
        for ((zone, _), product) in self.corners.iter().zip(products) {
            for (k, value) in product.into_iter().enumerate() {
                x[unknown(zone, k)] = value * self.root_weights[unknown(zone, k) / 2];
            }
        }
    }

    /// Vectors at the nodes, times `factor`, as scaled unknowns.
    pub(super) fn scaled(&self, vectors: &[Complex64], factor: f64) -> Vec<f64> {
        let nodes = vectors.par_iter().zip(&self.root_weights).with_min_len(NODES_PER_TASK);
        let scaled = nodes.map(|(vector, root)| [vector.re, vector.im].map(|x| x * factor * root));
        scaled.collect::<Vec<_>>().into_flattened()
    }

    pub(super) fn unscaled(&self, x: &[f64], factor: f64) -> Vec<Complex64> {
        let pairs = x.as_chunks().0.par_iter().zip(&self.root_weights).with_min_len(NODES_PER_TASK);
        pairs.map(|(&[re, im], root)| Complex64::new(re, im) / root * factor).collect()
    }
}
