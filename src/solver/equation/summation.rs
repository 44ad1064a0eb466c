//! The layer potential by the plain Gauss rule, with its images if the domain is periodic.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;
use rayon::prelude::*;

use super::periodizer::{Periodizer, Totals};
use super::physics::Physics;
use super::point_sum::{Accuracy, Layer, MANY_SUMS, PointSum, Strengths};
use crate::geometry::{Mesh, Site, Target};
use crate::kernel::layer::{Potentials, STRENGTHS};
use crate::lazy::cached;
use crate::linear::dense::add_multiple;
use crate::quadrature::EXCLUSION;
use crate::spares::{Spares, at_least, filled};

/// From all the nodes of a mesh to fixed targets.
pub(crate) struct Summation {
    /// With periods, from the near images and then the proxies, to the targets' images in the cell.
    direct: PointSum,
    images: Option<Images>,
}

struct Images {
    periodizer: Arc<Periodizer>,
    node_count: usize,
    /// The node of each near image.
    nodes: Vec<u32>,
    seams: Arc<[Seam]>,
    /// Each target's image in the cell, and the step from there to the target.
    targets: Vec<[Complex64; 2]>,
    /// The strengths of the nodes.
    strengths: Arc<Spares<Vec<f64>>>,
}

/// The jump across the cell of the near images of some nodes, which all have them at the same steps.
///
/// Most of these images are as far from a point on one edge of the cell as others are from its image
/// on the opposite edge. The jump is that of the rest, which are all far from both. It is the edges
/// that are moved, so that each node is a source only once.
struct Seam {
    nodes: Vec<u32>,
    /// For each copy of an edge: the period that leads across from it, and the sign with which it counts.
    copies: Vec<(usize, f64)>,
    sum: PointSum,
}

/// The seams of the first sources that were summed in a cell. As a rule all its sums have those.
#[derive(Default)]
pub(super) struct Seams(OnceLock<(Vec<Site>, Arc<[Seam]>)>);

impl Seams {
    fn of(&self, periodizer: &Periodizer, homes: &[Site]) -> Arc<[Seam]> {
        let new = || Seam::all(periodizer, homes).into();
        let (first, seams) = cached(&self.0, || (homes.to_vec(), new()));
        if first == homes { seams.clone() } else { new() }
    }
}

fn site(target: &Target) -> Site {
    [target.position, target.residue]
}

impl Summation {
    /// The targets default to the nodes, which are taken to be summed at many times, and others once.
    pub(crate) fn new(mesh: &Mesh, physics: &Physics, targets: Option<&[Target]>) -> Self {
        Self::serving(if targets.is_none() { MANY_SUMS } else { 1 }, mesh, physics, targets)
    }

    /// With no more set-up than so many sums repay.
    pub(super) fn serving(
        sums: usize,
        mesh: &Mesh,
        physics: &Physics,
        targets: Option<&[Target]>,
    ) -> Self {
        let (node_count, node) = (mesh.node_count(), |node| site(&mesh.node_target(node)));
        let exclusion = |node: usize| mesh.element(node).norm_sqr() * EXCLUSION;
        // The Hessian is allowed a larger error, unless it is in the equation.
        let in_stress = physics.formulation.is_mixed();
        let accuracy = Accuracy { radial: physics.radial, tolerance: physics.tolerance, in_stress };
        let Some(periodizer) = physics.periodizer.clone() else {
            let (nodes, exclusions) = (filled(node_count, node), filled(node_count, exclusion));
            let targets = targets.map(|targets| filled(targets.len(), |k| site(&targets[k])));
            let direct = PointSum::serving(
                (sums, &physics.space),
                &nodes,
                &exclusions,
                targets.as_deref(),
                accuracy,
            );
            return Self { direct, images: None };
        };
        let lattice = &periodizer.lattice;
        let at_home = |site: Site| lattice.moved(site, lattice.home(site[0]));
        let homes = filled(node_count, |k| at_home(node(k)));
        let wrapped = targets.map(|targets| filled(targets.len(), |k| at_home(site(&targets[k]))));
        let wrapped = wrapped.as_deref().unwrap_or(&homes);
        let near = || {
            let (nodes, steps) = images(&periodizer, &homes);
            let proxies = Vec::from_iter(periodizer.proxies());
            let sources = filled(nodes.len() + proxies.len(), |k| match nodes.get(k) {
                Some(&node) => lattice.moved(homes[node as usize], steps[k].map(f64::from)),
                None => [proxies[k - nodes.len()], Complex64::ZERO],
            });
            let exclusions =
                filled(sources.len(), |k| nodes.get(k).map_or(0.0, |&it| exclusion(it as usize)));
            let space = (sums, &physics.space);
            (PointSum::serving(space, &sources, &exclusions, Some(wrapped), accuracy), nodes)
        };
        let seams = || periodizer.seams.of(&periodizer, &homes);
        let ((direct, nodes), seams) = rayon::join(near, seams);
        let given = |k: usize| targets.map_or_else(|| node(k)[0], |targets| targets[k].position);
        let targets = filled(wrapped.len(), |k| [wrapped[k][0], given(k) - wrapped[k][0]]);
        let strengths = physics.space.of_nodes.clone();
        let images = Images { periodizer, node_count, nodes, seams, targets, strengths };
        Self { direct, images: Some(images) }
    }

    /// About the memory that one takes, with its trees, its expansions and its working space.
    pub(crate) fn bytes(mesh: &Mesh, targets: usize) -> f64 {
        let images = Periodizer::images_each(mesh).map_or(0.0, |images| 200.0 * images);
        (450.0 + images) * mesh.node_count() as f64 + 250.0 * targets as f64
    }

    /// Claims the working space of a sum.
    pub(crate) fn reserve(&self) {
        self.direct.reserve();
    }

    /// As [`PointSum::sum`], given the strengths of each node.
    pub(crate) fn sum<K: Layer<OUT>, const OUT: usize>(
        &self,
        kernel: (K, usize),
        strengths: impl Fn(usize) -> Strengths + Sync,
        values: &mut [[f64; OUT]],
    ) {
        let Some(images @ Images { periodizer, nodes, .. }) = &self.images else {
            return self.direct.sum(kernel, strengths, values);
        };
        let totals = images.strengths.with(|space| {
            let of_nodes = at_least(space, STRENGTHS * images.node_count).as_chunks_mut().0;
            let (totals, of_proxies) = images.strengths(&strengths, kernel.1, of_nodes);
            let of_source = |source: usize| match nodes.get(source) {
                Some(&node) => of_nodes[node as usize],
                None => of_proxies[source - nodes.len()],
            };
            self.direct.sum(kernel, &of_source as &(dyn Fn(usize) -> Strengths + Sync), values);
            totals
        });
        for (value, &[home, step]) in values.iter_mut().zip(&images.targets) {
            K::add_fields(value, periodizer.aperiodic(&totals, home, step));
        }
    }
}

impl Images {
    /// Writes the strengths of `all` the nodes, and returns their totals and the strengths of the proxies.
    fn strengths(
        &self,
        of_node: &(dyn Fn(usize) -> Strengths + Sync),
        relaxed: usize,
        all: &mut [Strengths],
    ) -> (Totals, Vec<Strengths>) {
        let nodes = all.par_iter_mut().enumerate().with_min_len(2048);
        nodes.for_each(|(node, strengths)| *strengths = of_node(node));
        let edge = |axis: usize| self.periodizer.edge(axis).len();
        let of_seam = |Seam { nodes, copies, sum }: &Seam| {
            let mut values = vec![[0.0; 11]; copies.iter().map(|&(axis, _)| edge(axis)).sum()];
            sum.sum((Potentials, relaxed), |source| all[nodes[source] as usize], &mut values);
            values
        };
        let values: Vec<_> = self.seams.par_iter().map(of_seam).collect();
        let (mut jumps, mut values) =
            ([0, 1].map(|axis| vec![[0.0; 11]; edge(axis)]), values.iter().flatten());
        for &(axis, sign) in self.seams.iter().flat_map(|seam| &seam.copies) {
            for (jump, value) in jumps[axis].iter_mut().zip(&mut values) {
                add_multiple(jump, sign, value);
            }
        }
        let totals = Totals::of(all);
        let proxies = self.periodizer.proxy_strengths(&jumps, &totals);
        (totals, proxies)
    }
}

impl Seam {
    fn all(periodizer: &Periodizer, homes: &[Site]) -> Vec<Self> {
        let mut classes: BTreeMap<[[i32; 2]; 2], Vec<u32>> = BTreeMap::new();
        for (node, home) in (0..).zip(homes) {
            classes.entry(periodizer.near_steps(home[0])).or_default().push(node);
        }
        classes
            .into_par_iter()
            .map(|(steps, nodes)| Self::new(periodizer, homes, steps, nodes))
            .collect()
    }

    fn new(periodizer: &Periodizer, homes: &[Site], near: [[i32; 2]; 2], nodes: Vec<u32>) -> Self {
        let (mut copies, mut targets) = (Vec::new(), Vec::new());
        for axis in 0..2 {
            let ([first, last], [from, to]) = (near[axis], near[1 - axis]);
            for (along, sign) in [(first - 1, 1.0), (last, -1.0)] {
                for across in from..=to {
                    let back = [0, 1].map(|k| -f64::from(if k == axis { along } else { across }));
                    let moved = |&point| periodizer.lattice.moved([point, Complex64::ZERO], back);
                    targets.extend(periodizer.edge(axis).iter().map(moved));
                    copies.push((axis, sign));
                }
            }
        }
        let sources = filled(nodes.len(), |k| homes[nodes[k] as usize]);
        Self {
            sum: PointSum::new(&sources, &[], Some(&targets), periodizer.accuracy),
            nodes,
            copies,
        }
    }
}

/// For each near image of some points in the cell, its point and the steps to it.
fn images(periodizer: &Periodizer, homes: &[Site]) -> (Vec<u32>, Vec<[i32; 2]>) {
    let of_point = |(index, home): (u32, &Site)| {
        let [along, across] = periodizer.near_steps(home[0]);
        let row = move |i| (across[0]..=across[1]).map(move |j| (index, [i, j]));
        (along[0]..=along[1]).flat_map(row)
    };
    (0..).zip(homes).flat_map(of_point).unzip()
}
