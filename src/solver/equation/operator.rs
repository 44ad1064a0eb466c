//! Twice the matrix of the integral equation: a fast sum, sparse corrections and the ties.
//!
//! Unknowns and equations are balanced to be velocities, turned to be Cartesian, and scaled by the
//! roots of the quadrature weights, so that their 2-norm is that of L² on the walls.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::compression::{PANEL, ZONE};
use super::corner::Corner;
use super::formulation::{Collocation, by_parts};
use super::known::KnownFlow;
use super::physics::Physics;
use super::rigid::FreeBodies;
use super::summation::Summation;
use super::ties::Ties;
use crate::Result;
use crate::error::check_memory;
use crate::geometry::legendre::ORDER;
use crate::geometry::{FEWER_NODES, Mesh, modulus};
use crate::kernel::layer::{AllFields, Densities, Gradient};
use crate::linear::dense::{add_multiple, dot, wide_dot};
use crate::quadrature::{Block, Integrator};
use crate::simd::vectorised;

/// The least share of a thread in a loop that only scales.
const NODES_PER_TASK: usize = 8192;

/// The share of the precision below which a correction is dropped.
const NEGLIGIBLE: f64 = 3e-3;

/// What one node must add to the plain rule on one panel.
pub(super) struct Correction {
    /// The node, counted within its own panel.
    pub(super) node: u32,
    pub(super) source: u32,
    pub(super) weights: Block,
}

pub(super) struct Operator {
    pub(super) mesh: Arc<Mesh>,
    pub(super) physics: Physics,
    pub(super) corners: Vec<Corner>,
    /// For each panel, the scaled corrections of its nodes in order. They hold the jump.
    pub(super) corrections: Vec<Vec<Correction>>,
    pub(super) ties: Ties,
    pub(super) free: FreeBodies,
    /// The scaled column and row of the leak in [`Ties`]; empty if there is none.
    pub(super) leak: [Vec<f64>; 2],
    pub(super) root_weights: Vec<f64>,
    /// For each node, its unknown over its density.
    pub(super) scales: Vec<f64>,
    is_mixed: bool,
}

impl Operator {
    pub(super) fn new(mesh: Arc<Mesh>, physics: Physics, corners: Vec<Corner>) -> Result<Self> {
        let nodes = 0..mesh.node_count();
        let root_weights: Vec<f64> = nodes.clone().map(|node| mesh.weight(node).sqrt()).collect();
        let scale =
            |node: usize| root_weights[node] * physics.compliance(&mesh.panels[node / ORDER]);
        let mut operator = Self {
            scales: nodes.clone().map(scale).collect(),
            ties: Ties::new(&mesh, &physics),
            free: FreeBodies::new(&mesh, &physics),
            is_mixed: physics.formulation.is_mixed(),
            corrections: Vec::new(),
            leak: Default::default(),
            mesh,
            physics,
            corners,
            root_weights,
        };
        if let Some(factor) = operator.ties.leak {
            let Self { mesh, root_weights, scales, ties, .. } = &operator;
            let column = |node: usize| mesh.element(node) * (2.0 * factor / root_weights[node]);
            let row =
                |node: usize| mesh.element(node) * (ties.measured[node / ORDER] / scales[node]);
            let norm = (2.0 * factor).sqrt();
            let parts = |z: Complex64| [z.re, z.im];
            operator.leak = [
                nodes.clone().flat_map(|node| parts(column(node) / norm)).collect(),
                nodes.flat_map(|node| parts(row(node) * norm)).collect(),
            ];
        }

        let mut corner_of = vec![None; operator.mesh.panels.len()];
        for corner in &operator.corners {
            corner.zone.iter().for_each(|&panel| corner_of[panel] = Some(corner));
        }
        let pairs: Vec<_> = (corner_of.par_iter().enumerate().with_min_len(16))
            .map(|(panel, &corner)| operator.corrected_pairs(panel, corner))
            .collect();
        check_memory(
            (pairs.iter().map(Vec::len).sum::<usize>() * size_of::<Correction>()) as f64,
            &format!("the quadrature of {} nodes", operator.mesh.node_count()),
            FEWER_NODES,
        )?;
        operator.corrections = (pairs.into_par_iter().zip(&corner_of).enumerate())
            .map_init(
                || Integrator::new(operator.physics.radial),
                |integrator, (panel, (pairs, &corner))| {
                    let correct = |&pair| operator.correction(integrator, panel, pair, corner);
                    let mut kept = Vec::with_capacity(pairs.len());
                    kept.extend(pairs.iter().map(correct).filter(|c| operator.matters(panel, c)));
                    kept.shrink_to_fit();
                    kept
                },
            )
            .collect();
        Ok(operator)
    }

    /// Each node of a panel, with each panel for which the plain rule will not do there.
    fn corrected_pairs(&self, panel: usize, corner: Option<&Corner>) -> Vec<[u32; 2]> {
        let zone: &[usize] = corner.map_or(&[], |corner| &corner.zone);
        let sources_of = |node: usize| {
            let near = self.mesh.near_panels(self.mesh.node(ORDER * panel + node));
            let sources = near.filter(|other| !zone.contains(other)).chain(zone.iter().copied());
            sources.map(move |source| [node as u32, source as u32])
        };
        (0..ORDER).flat_map(sources_of).collect()
    }

    /// Within a corner's zone the matrix is R⁻¹; elsewhere it is the graded rule's.
    fn correction(
        &self,
        integrator: &mut Integrator,
        panel: usize,
        [node, source]: [u32; 2],
        corner: Option<&Corner>,
    ) -> Correction {
        let (mesh, index, from) = (&*self.mesh, ORDER * panel + node as usize, source as usize);
        let (target, equation) = (mesh.node_target(index), self.equation(index));
        let place = |panel: usize| corner?.zone.iter().position(|&member| member == panel);
        let accurate = match (corner, place(panel), place(from)) {
            (Some(corner), Some(to), Some(from)) => {
                corner.weights(ORDER * to + node as usize, from).map(|row| row.map(|w| 0.5 * w))
            }
            _ => self.physics.graded_block(
                integrator,
                &equation,
                &mesh.panels[from],
                mesh.foot(&target, from),
            ),
        };
        let site = mesh.image_beside(&target, from);
        let plain = self.physics.plain_block(integrator, &equation, &mesh.panels[from], site);
        let (scaling, mut weights) = (self.row_scaling(index), [[0.0; PANEL]; 2]);
        for k in 0..PANEL {
            let change = Complex64::new(accurate[0][k] - plain[0][k], accurate[1][k] - plain[1][k]);
            let scaled = scaling(change) * (2.0 / self.scales[ORDER * from + k / 2]);
            (weights[0][k], weights[1][k]) = (scaled.re, scaled.im);
        }
        Correction { node, source, weights }
    }

    /// Whether a correction to one of this panel's nodes can show. On short panels the kernel is so
    /// nearly smooth that those from a neighbour cannot.
    fn matters(&self, panel: usize, Correction { node, source, weights }: &Correction) -> bool {
        let roots = &self.root_weights[ORDER * *source as usize..][..ORDER];
        let bound: f64 =
            (0..PANEL).map(|k| (weights[0][k].abs() + weights[1][k].abs()) * roots[k / 2]).sum();
        let negligible = NEGLIGIBLE * self.mesh.precision;
        bound.is_nan() || bound > negligible * self.root_weights[ORDER * panel + *node as usize]
    }

    /// Whether tight factors would invert it, as far as its images go.
    pub(super) fn has_exact_images(&self) -> bool {
        self.physics.periodizer.as_ref().is_none_or(|periodizer| periodizer.serves_factors())
    }

    /// The number of boundaries that are not free.
    pub(super) fn fixed_count(&self) -> usize {
        self.mesh.loops.len() - self.free.bodies.len()
    }

    pub(super) fn equation(&self, node: usize) -> Collocation {
        self.physics.at_node(&self.mesh.panels[node / ORDER], node % ORDER)
    }

    /// The balance and the frame of a node's equations.
    fn row_axes(&self, node: usize) -> ([f64; 2], Complex64) {
        match self.is_mixed {
            true => {
                (self.physics.balance(&self.mesh.panels[node / ORDER]), self.equation(node).frame())
            }
            false => ([1.0; 2], Complex64::ONE),
        }
    }

    /// The map from the values of a node's row to its scaled equations.
    pub(super) fn row_scaling(&self, node: usize) -> impl Fn(Complex64) -> Complex64 + use<> {
        let ((balance, frame), root) = (self.row_axes(node), self.root_weights[node]);
        move |values| by_parts(values, balance) * (frame * root)
    }

    /// Overwrites `product` with the system's matrix times `x`, by a sum that is relaxed so many times.
    pub(super) fn apply(&self, summation: (&Summation, usize), x: &[f64], product: &mut [f64]) {
        if self.free.is_empty() {
            return self.apply_layers(summation, x, product);
        }
        let (loads, mut unloaded) = (self.loads(x), x.to_vec());
        self.add_loads(&mut unloaded, -1.0, &loads);
        self.apply_layers(summation, &unloaded, product);
        self.add_motions(product, 1.0, &loads);
    }

    /// Lᵀx, in the terms of [`FreeBodies`].
    pub(super) fn loads(&self, x: &[f64]) -> Vec<f64> {
        self.free.loads(|node| Complex64::new(x[2 * node], x[2 * node + 1]) / self.scales[node])
    }

    /// Adds a multiple of H times `loads` to scaled unknowns.
    pub(super) fn add_loads(&self, x: &mut [f64], factor: f64, loads: &[f64]) {
        self.free.for_densities(loads, |node, mu| {
            add_multiple(&mut x[2 * node..][..2], factor * self.scales[node], &[mu.re, mu.im]);
        });
    }

    /// Adds a multiple of C times `loads` to scaled equations.
    pub(super) fn add_motions(&self, rows: &mut [f64], factor: f64, loads: &[f64]) {
        self.free.for_motions(loads, |node, gradient| {
            let row = self.row_scaling(node)(self.equation(node).of(gradient, Complex64::ZERO));
            add_multiple(&mut rows[2 * node..][..2], factor, &[row.re, row.im]);
        });
    }

    /// Overwrites `product` with A times `x`: the matrix if no body were free.
    pub(super) fn apply_layers(
        &self,
        (summation, relaxed): (&Summation, usize),
        x: &[f64],
        product: &mut [f64],
    ) {
        let mesh = &*self.mesh;
        let density =
            |node: usize| Complex64::new(x[2 * node], x[2 * node + 1]) / self.scales[node];
        let strengths = |node: usize| {
            let (element, mu) = (mesh.element(node), density(node));
            let weights = self.physics.weights(&mesh.panels[node / ORDER]);
            let densities = Densities { mu: [mu.re, mu.im], sigma: 0.0, charge: 0.0, weights };
            densities.strengths([element.re, element.im], modulus(element))
        };
        let pairs = product.as_chunks_mut::<2>().0;
        if self.is_mixed {
            let (lambda_squared, mut fields) =
                (self.physics.lambda().powi(2), vec![[0.0; 7]; pairs.len()]);
            summation.sum((AllFields::but_u(lambda_squared), relaxed), strengths, &mut fields);
            let known =
                KnownFlow { sinks: self.ties.sinks_of(mesh, density), ..Default::default() };
            pairs.par_iter_mut().zip(fields).enumerate().with_min_len(256).for_each(
                |(node, (pair, mut fields))| {
                    add_multiple(
                        &mut fields,
                        1.0,
                        &known.at(&mesh.node_target(node), lambda_squared),
                    );
                    let scaled =
                        2.0 * self.row_scaling(node)(self.equation(node).of_fields(fields));
                    *pair = [scaled.re, scaled.im];
                },
            );
        } else {
            summation.sum((Gradient, relaxed), strengths, pairs);
            let nodes = pairs.par_iter_mut().zip(&self.root_weights).with_min_len(NODES_PER_TASK);
            nodes.for_each(|(pair, root)| *pair = pair.map(|value| 2.0 * root * value));
        }
        let panels = product.par_chunks_mut(PANEL).zip(&self.corrections).with_min_len(16);
        panels.for_each(|(product, corrections)| {
            vectorised!(simd => for Correction { node, source, weights } in corrections {
                let source = &x[PANEL * *source as usize..][..PANEL];
                product[2 * *node as usize] += wide_dot(simd, &weights[0], source);
                product[2 * *node as usize + 1] += wide_dot(simd, &weights[1], source);
            });
        });
        if self.ties.leak.is_some() {
            add_multiple(product, dot(&self.leak[1], x), &self.leak[0]);
        }
    }

    /// Multiplies by each corner's R, which leaves GMRES a matrix as good as a smooth wall's.
    pub(super) fn precondition(&self, x: &mut [f64]) {
        let node = |zone: &[usize; 4], k: usize| ORDER * zone[k / ORDER] + k % ORDER;
        let products: Vec<Vec<f64>> = (self.corners.par_iter().with_min_len(16))
            .map(|corner| {
                let unscaled = (0..ZONE / 2).map(|k| node(&corner.zone, k)).flat_map(|node| {
                    let (balance, frame) = self.row_axes(node);
                    let turned = Complex64::new(x[2 * node], x[2 * node + 1]) * frame.conj();
                    [turned.re / balance[0], turned.im / balance[1]]
                        .map(|r| r / self.root_weights[node])
                });
                corner.solve(unscaled.collect())
            })
            .collect();
        for (Corner { zone, .. }, product) in self.corners.iter().zip(products) {
            for (k, value) in product.into_iter().enumerate() {
                x[2 * node(zone, k / 2) + k % 2] = value * self.scales[node(zone, k / 2)];
            }
        }
    }

    /// Values of the rows at the nodes, times `factor`, as scaled equations.
    pub(super) fn right_side(&self, rows: &[Complex64], factor: f64) -> Vec<f64> {
        let nodes = rows.par_iter().enumerate().with_min_len(NODES_PER_TASK);
        let scaled = nodes.map(|(node, values)| self.row_scaling(node)(values * factor));
        scaled.map(|z| [z.re, z.im]).collect::<Vec<_>>().into_flattened()
    }

    /// The largest velocity that scaled equations or unknowns stand for.
    pub(super) fn max_norm(&self, x: &[f64]) -> f64 {
        let nodes = x.as_chunks().0.par_iter().zip(&self.root_weights).with_min_len(NODES_PER_TASK);
        nodes
            .map(|(&[re, im], root)| modulus(Complex64::new(re, im)) / root)
            .reduce(|| 0.0, f64::max)
    }

    /// A density at the nodes, times `factor`, as scaled unknowns.
    pub(super) fn scaled(&self, density: &[Complex64], factor: f64) -> Vec<f64> {
        let nodes = density.par_iter().zip(&self.scales).with_min_len(NODES_PER_TASK);
        let scaled = nodes.map(|(mu, scale)| [mu.re, mu.im].map(|x| x * factor * scale));
        scaled.collect::<Vec<_>>().into_flattened()
    }

    /// The density of scaled unknowns, times `factor`.
    pub(super) fn unscaled(&self, x: &[f64], factor: f64) -> Vec<Complex64> {
        let pairs = x.as_chunks().0.par_iter().zip(&self.scales).with_min_len(NODES_PER_TASK);
        pairs.map(|(&[re, im], scale)| Complex64::new(re, im) / scale * factor).collect()
    }
}
