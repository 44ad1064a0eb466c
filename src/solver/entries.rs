//! The operator entry by entry, for the direct solver.

use std::collections::HashMap;
use std::f64::consts::TAU;

use faer::Mat;
use num_complex::Complex64;

use super::operator::Operator;
use crate::geometry::legendre::ORDER;
use crate::geometry::modulus;
use crate::kernel::layer::{Densities, Gradient};
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::Radial;
use crate::linear::Entries;
use crate::quadrature::EXCLUSION;
use crate::simd::*;

/// A node, or a point of a proxy circle.
#[derive(Clone, Copy)]
struct Site {
    position: Complex64,
    residue: Complex64,
    /// τ ds.
    element: Complex64,
    root_weight: f64,
    eta: f64,
}

pub(super) struct Matrix<'a> {
    operator: &'a Operator,
    points: Vec<Complex64>,
    /// For each panel, the nodes that it has corrections for.
    corrected: Vec<Vec<usize>>,
}

impl<'a> Matrix<'a> {
    pub(super) fn new(operator: &'a Operator) -> Self {
        let mut corrected = vec![Vec::new(); operator.corrections.len()];
        for (panel, corrections) in operator.corrections.iter().enumerate() {
            for correction in corrections {
                corrected[correction.source as usize]
                    .push(ORDER * panel + correction.node as usize);
            }
        }
        let points = (0..operator.mesh.node_count()).map(|node| operator.mesh.node(node)).collect();
        Self { operator, points, corrected }
    }

    fn sites(&self, nodes: &[usize]) -> Vec<Site> {
        let site = |&node: &usize| Site {
            position: self.points[node],
            residue: self.operator.mesh.node_target(node).residue,
            element: self.operator.mesh.element(node),
            root_weight: self.operator.root_weights[node],
            eta: self.operator.eta(node),
        };
        nodes.iter().map(site).collect()
    }

    fn corrections_of(&self, node: usize) -> impl Iterator<Item = &super::operator::Correction> {
        let all = &self.operator.corrections[node / ORDER];
        let first = all.partition_point(|correction| (correction.node as usize) < node % ORDER);
        all[first..].iter().take_while(move |correction| correction.node as usize == node % ORDER)
    }

    fn tangents(&self, nodes: &[usize]) -> Vec<f64> {
        nodes
            .iter()
            .filter_map(|&node| self.operator.tangents.get(2 * node..2 * node + 2))
            .flatten()
            .copied()
            .collect()
    }
}

impl Entries for Matrix<'_> {
    fn points(&self) -> &[Complex64] {
        &self.points
    }

    fn block(&self, rows: &[usize], columns: &[usize]) -> Mat<f64> {
        let mut block =
            plain_block(&self.operator.physics.radial, &self.sites(rows), &self.sites(columns));
        let row_tangents = self.tangents(rows);
        for (column, tangent) in self.tangents(columns).into_iter().enumerate() {
            crate::linear::dense::add_multiple(
                block.col_as_slice_mut(column),
                tangent,
                &row_tangents,
            );
        }
        let mut by_panel: HashMap<usize, Vec<usize>> = HashMap::new();
        for (column, node) in columns.iter().enumerate() {
            by_panel.entry(node / ORDER).or_default().push(column);
        }
        for (row, &node) in rows.iter().enumerate() {
            for correction in self.corrections_of(node) {
                for &column in by_panel.get(&(correction.source as usize)).into_iter().flatten() {
                    for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                        let identity = f64::from(node == columns[column] && i == j);
                        block[(2 * row + i, 2 * column + j)] +=
                            identity + correction.weights[i][2 * (columns[column] % ORDER) + j];
                    }
                }
            }
        }
        block
    }

    fn partners(&self, point: usize) -> Vec<usize> {
        let sources = self.corrections_of(point).flat_map(|correction| {
            let first = ORDER * correction.source as usize;
            first..first + ORDER
        });
        sources.chain(self.corrected[point / ORDER].iter().copied()).collect()
    }

    /// The velocity on the circle fixes the flow outside it, given the net force; and the layer
    /// potential on the circle makes every flow inside it.
    fn proxy(&self, points: &[usize], center: Complex64, radius: f64, modes: usize) -> Mat<f64> {
        // Two points a mode, and some for the kernel's own angular terms.
        let count = (2 * modes + 4).next_multiple_of(LANES);
        let weight = TAU * radius / count as f64;
        let on_circle = |k: usize| {
            let normal = Complex64::cis(TAU * k as f64 / count as f64);
            let element = Complex64::I * normal * weight;
            Site {
                position: center,
                residue: radius * normal,
                element,
                root_weight: weight.sqrt(),
                eta: 0.0,
            }
        };
        let (circle, sites): (Vec<Site>, _) =
            ((0..count).map(on_circle).collect(), self.sites(points));
        let (radial, size) = (&self.operator.physics.radial, 2 * count);
        let mut proxy = Mat::zeros(2 * size + 3, 2 * points.len());
        proxy.subrows_mut(0, size).copy_from(plain_block(radial, &circle, &sites));
        proxy.subrows_mut(size, size).copy_from(plain_block(radial, &sites, &circle).transpose());
        // Forces are felt as far as 1/λ, or across the domain.
        let range = (1.0 / radial.green.lambda.max(1.0)).sqrt();
        for (column, site) in sites.iter().enumerate() {
            for component in 0..2 {
                proxy[(2 * size + component, 2 * column + component)] =
                    site.eta * site.root_weight * range;
            }
        }
        for (column, tangent) in self.tangents(points).into_iter().enumerate() {
            proxy[(2 * size + 2, column)] = tangent;
        }
        proxy
    }
}

/// The scaled entries of 2K by the plain rule.
fn plain_block(radial: &Radial, targets: &[Site], sources: &[Site]) -> Mat<f64> {
    let mut block = Mat::zeros(2 * targets.len(), 2 * sources.len());
    let Some(base) = targets.first().map(|site| site.position) else {
        return block;
    };
    let spread = |sites: &[Site]| {
        sites
            .iter()
            .map(|site| (site.position - base + site.residue).norm_sqr())
            .fold(0.0, f64::max)
            .sqrt()
    };
    let radial = radial.within(spread(targets) + spread(sources));
    let padded = |value: fn(&Site) -> f64| -> Vec<f64> {
        (0..targets.len().next_multiple_of(LANES))
            .map(|k| value(&targets[k.min(targets.len() - 1)]))
            .collect()
    };
    let (x, y, roots) = (
        padded(|site| site.position.re),
        padded(|site| site.position.im),
        padded(|site| site.root_weight),
    );
    let residues = [padded(|site| site.residue.re), padded(|site| site.residue.im)];
    let mut columns = [vec![0.0; 2 * x.len()], vec![0.0; 2 * x.len()]];
    for (index, source) in sources.iter().enumerate() {
        let unit = 2.0 / source.root_weight;
        let strengths = [[unit, 0.0], [0.0, unit]].map(|mu| {
            let densities = Densities { mu, sigma: 0.0, charge: 0.0, eta: source.eta };
            densities.strengths([source.element.re, source.element.im], modulus(source.element))
        });
        let exclusion = source.element.norm_sqr() * EXCLUSION;
        vectorised!(simd => for first in (0..x.len()).step_by(LANES) {
            let r = [
                (load(simd, &x, first) - source.position.re) + (load(simd, &residues[0], first) - source.residue.re),
                (load(simd, &y, first) - source.position.im) + (load(simd, &residues[1], first) - source.residue.im),
            ];
            let (radials, roots) = (radial.at(r, exclusion), load(simd, &roots, first));
            for component in 0..2 {
                let mut sums = [splat(simd, -0.0); 2];
                Gradient.add(&radials, r, &splat_all(simd, &strengths[component]), &mut sums);
                store_pairs([sums[0] * roots, sums[1] * roots], &mut columns[component], first);
            }
        });
        for (component, column) in columns.iter().enumerate() {
            block
                .col_as_slice_mut(2 * index + component)
                .copy_from_slice(&column[..2 * targets.len()]);
        }
    }
    block
}
