//! The layer potential at fixed targets anywhere in the fluid or on its walls.

use std::f64::consts::FRAC_PI_2;
use std::sync::{Arc, LazyLock, OnceLock};

use rayon::prelude::*;

use super::layer_matrix::{LayerMatrix, WIDTH, on_panel};
use super::physics::Physics;
use super::point_sum::Layer;
use super::summation::Summation;
use crate::error::check_memory;
use crate::geometry::legendre::{self, ORDER};
use crate::geometry::{FEWER_NODES, Foot, Mesh, Target, modulus};
use crate::kernel::layer::{Continuous, Gradient};
use crate::lazy::{Earned, cached};
use crate::linear::{Contraction, Nested, Weighting, repaying_sums};
use crate::quadrature::{Integrator, PanelDensity, StoredCorrection};
use crate::solver::dot;
use crate::{Result, memory};

/// Targets in one task.
const BATCH: usize = 256;
/// From so many nodes on, a single sum repays every level of its tree.
const SMALL_SUM: usize = 20_000;
/// The sums that a tree for very many calls is planned for.
const MANY: usize = 50;
/// What a target beside a wall takes, with its near panels and its values.
const TARGET_BYTES: usize = 400;
/// The most memory that stored corrections may take, in bytes.
const STORED_BYTES: usize = 1 << 29;
/// At a depth d, terms of size 1/d cancel in the Hessian. Nearer the wall than the first of these
/// fractions of the local scale, it is extrapolated from Chebyshev points between the two.
const DEPTHS: [f64; 2] = [4e-3, 0.25];
const STATIONS: usize = 12;

/// The depths from which the Hessian is extrapolated, as fractions of the local scale.
static STATION_DEPTHS: LazyLock<[f64; STATIONS]> = LazyLock::new(|| {
    let share = |k: usize| (FRAC_PI_2 * k as f64 / (STATIONS - 1) as f64).sin().powi(2);
    std::array::from_fn(|k| DEPTHS[0] + (DEPTHS[1] - DEPTHS[0]) * share(k))
});

pub(crate) struct Evaluator {
    mesh: Arc<Mesh>,
    physics: Physics,
    targets: Vec<Target>,
    summation: Summation,
    /// One with a deeper tree, which takes its place if many sums are expected.
    often: OnceLock<Summation>,
    /// For each batch of targets: a target's place in it, a panel near it, and its foot there.
    near: Vec<Vec<(u32, u32, Foot)>>,
    gradient: Kept,
    continuous: Kept,
    /// The calls that earn a matrix, if any do.
    patience: OnceLock<usize>,
}

/// What is kept for one kernel.
#[derive(Default)]
struct Kept {
    /// Once prepared.
    stored: OnceLock<Stored>,
    /// The whole as a matrix, or its weighted sums, after many calls.
    nested: Earned<Nested<WIDTH>>,
    contraction: Earned<Contraction<WIDTH, 1>>,
}

/// A correction for each near pair; `None` if they would take too much memory.
type Stored = Option<Vec<Vec<StoredCorrection>>>;

impl Evaluator {
    pub(crate) fn new(mesh: &Arc<Mesh>, physics: &Physics, targets: Vec<Target>) -> Self {
        let near_pairs = |batch: &[Target]| {
            let mut pairs = Vec::new();
            for (slot, target) in (0..).zip(batch) {
                // The integral that is extrapolated must end well away from the target.
                let shallow = shallow_step(mesh, physics.lambda(), target).and(target.anchor);
                let chain = shallow
                    .into_iter()
                    .flat_map(|(anchor, _)| [-1, 0, 1].map(|steps| mesh.step(anchor, steps)));
                let others = mesh
                    .near_panels(target.position)
                    .filter(|&panel| shallow.is_none() || !mesh.is_chained(target, panel));
                pairs.extend(
                    chain.chain(others).map(|panel| (slot, panel as u32, mesh.foot(target, panel))),
                );
            }
            pairs
        };
        let (summation, near) = rayon::join(
            || Summation::new(mesh, physics, Some(&targets)),
            || targets.par_chunks(BATCH).map(near_pairs).collect(),
        );
        let (mesh, physics) = (mesh.clone(), physics.clone());
        Self {
            mesh,
            physics,
            targets,
            summation,
            near,
            often: OnceLock::new(),
            gradient: Kept::default(),
            continuous: Kept::default(),
            patience: OnceLock::new(),
        }
    }

    /// Refuses an evaluator at so many targets that would not fit in memory.
    pub(crate) fn require_memory(mesh: &Mesh, targets: usize) -> Result<()> {
        let bytes = Summation::bytes(mesh, targets) + (TARGET_BYTES * targets) as f64;
        check_memory(bytes, &format!("the fields of {} nodes", mesh.node_count()), FEWER_NODES)
    }

    fn summation(&self) -> &Summation {
        self.often.get().unwrap_or(&self.summation)
    }

    pub(crate) fn targets(&self) -> &[Target] {
        &self.targets
    }

    /// Makes [`Self::gradient`] fast from now on, for the time of about one call: it gets its working
    /// space and, if memory allows, stores its quadrature.
    pub(crate) fn prepare(&self) {
        cached(&self.gradient.stored, || self.corrections(Gradient));
    }

    /// The same for very many calls.
    pub(crate) fn prepare_for_many(&self) {
        self.deepen();
        self.prepare();
    }

    /// The same for [`Self::continuous_sums`].
    pub(crate) fn prepare_continuous(&self) {
        self.deepen();
        cached(&self.continuous.stored, || self.corrections(Continuous));
    }

    /// Lets so many calls earn a small sum a matrix. Within the tolerance, a result then depends on how
    /// many came before it.
    pub(crate) fn allow_matrices(&self, calls: usize) {
        if self.mesh.node_count() < SMALL_SUM {
            _ = self.patience.set(calls);
        }
    }

    /// Only a small sum gains by a tree for very many calls.
    fn deepen(&self) {
        if self.mesh.node_count() < SMALL_SUM {
            cached(&self.often, || {
                Summation::serving(MANY, &self.mesh, &self.physics, Some(&self.targets))
            });
        }
    }

    fn corrections<K: Layer<2>>(&self, kernel: K) -> Stored {
        self.summation().reserve();
        let pairs: usize = self.near.iter().map(Vec::len).sum();
        let bytes = (pairs * size_of::<StoredCorrection>()) as f64;
        // They only save time, so they leave as much again for what cannot be spared.
        if bytes > STORED_BYTES as f64 || memory::granted(2.0 * bytes) < 2.0 * bytes {
            return None;
        }
        let of_batch = |(targets, near): (&[Target], &Vec<(u32, u32, Foot)>)| {
            let mut integrator = Integrator::new(self.physics.radial);
            let store = |&(slot, panel, foot): &(u32, u32, Foot)| {
                let site = self.mesh.image_beside(&targets[slot as usize], panel as usize);
                let panel = &self.mesh.panels[panel as usize];
                StoredCorrection::new(
                    &mut integrator,
                    (kernel, K::JUMPS),
                    panel,
                    (foot, site),
                    self.physics.weights(panel),
                )
            };
            near.iter().map(store).collect()
        };
        Some(self.targets.par_chunks(BATCH).zip(&self.near).map(of_batch).collect())
    }

    /// ∇u at each target.
    pub(crate) fn gradient(&self, densities: &[PanelDensity]) -> Vec<[f64; 2]> {
        let make = || self.matrix(Gradient, &self.gradient)?.nested(densities);
        match self.patience.get().and_then(|&calls| self.gradient.nested.after(calls, make)) {
            Some(nested) => nested.product(|panel| on_panel(&densities[panel])),
            None => self.corrected(Gradient, &self.gradient, densities),
        }
    }

    /// Its sums, with weights that are the same at every call.
    pub(crate) fn gradient_sums(
        &self,
        densities: &[PanelDensity],
        weighting: &Weighting<1>,
    ) -> Vec<[f64; 1]> {
        self.sums((Gradient, &self.gradient), densities, weighting)
    }

    /// The same for the outputs of [`Continuous`].
    pub(crate) fn continuous_sums(
        &self,
        densities: &[PanelDensity],
        weighting: &Weighting<1>,
    ) -> Vec<[f64; 1]> {
        self.sums((Continuous, &self.continuous), densities, weighting)
    }

    fn sums(
        &self,
        (kernel, kept): (impl Layer<2>, &Kept),
        densities: &[PanelDensity],
        weighting: &Weighting<1>,
    ) -> Vec<[f64; 1]> {
        let make = || Contraction::new(&self.matrix(kernel, kept)?, densities.len(), weighting);
        let calls = repaying_sums(densities.len());
        match self.patience.get().and_then(|_| kept.contraction.after(calls, make)) {
            Some(contraction) => contraction.product(|panel| on_panel(&densities[panel])),
            None => weighting.sums(&self.corrected(kernel, kept, densities)),
        }
    }

    /// `None` with periods, or without stored corrections.
    fn matrix<'a, K>(&'a self, kernel: K, kept: &'a Kept) -> Option<LayerMatrix<'a, K>> {
        let Self { mesh, physics, targets, .. } = self;
        let stored = kept.stored.get()?.as_ref().filter(|_| physics.periodizer.is_none())?;
        let mut near = vec![Vec::new(); targets.len()];
        for (near, (pairs, stored)) in near.chunks_mut(BATCH).zip(self.near.iter().zip(stored)) {
            for (&(slot, panel, _), correction) in pairs.iter().zip(stored) {
                near[slot as usize].push((panel as usize, correction));
            }
        }
        let integrator = Integrator::new(physics.radial);
        Some(LayerMatrix { mesh, physics, kernel, targets, near, integrator })
    }

    fn corrected(
        &self,
        kernel: impl Layer<2>,
        kept: &Kept,
        densities: &[PanelDensity],
    ) -> Vec<[f64; 2]> {
        let Some(Some(stored)) = kept.stored.get() else { return self.evaluate(kernel, densities) };
        let mut values = self.plain_sum(kernel, densities);
        let batches = (values.par_chunks_mut(BATCH), &self.near, stored).into_par_iter();
        batches.for_each(|(values, near, stored)| {
            for (&(slot, panel, _), correction) in near.iter().zip(stored) {
                let (value, [x, y]) =
                    (&mut values[slot as usize], correction.of(&densities[panel as usize]));
                *value = [value[0] + x, value[1] + y];
            }
        });
        values
    }

    fn plain_sum<const OUT: usize>(
        &self,
        kernel: impl Layer<OUT>,
        densities: &[PanelDensity],
    ) -> Vec<[f64; OUT]> {
        let mut values = vec![[0.0; OUT]; self.targets.len()];
        let strengths = |node: usize| {
            let (density, element) = (&densities[node / ORDER], self.mesh.element(node));
            let at_node =
                density.with(density.values.each_ref().map(|values| values[node % ORDER]));
            at_node.strengths([element.re, element.im], modulus(element))
        };
        self.summation().sum((kernel, 0), strengths, &mut values);
        values
    }

    /// The kernel's outputs at each target. On a wall, ∇u is its limit from the fluid if it is the only
    /// output; all else is a principal value.
    pub(crate) fn evaluate<K: Layer<OUT>, const OUT: usize>(
        &self,
        kernel: K,
        densities: &[PanelDensity],
    ) -> Vec<[f64; OUT]> {
        let mut values = self.plain_sum(kernel, densities);
        let batches = (values.par_chunks_mut(BATCH), self.targets.par_chunks(BATCH), &self.near)
            .into_par_iter();
        batches.with_max_len(4).for_each_init(
            || Integrator::new(self.physics.radial),
            |integrator, (values, targets, near)| {
                for &(slot, panel, foot) in near {
                    let (target, panel) = (&targets[slot as usize], panel as usize);
                    let (density, source) = (&densities[panel], &self.mesh.panels[panel]);
                    let plain = integrator.plain_integral(
                        kernel,
                        source,
                        self.mesh.image_beside(target, panel),
                        density,
                    );
                    let accurate =
                        self.accurate(integrator, kernel, target, (panel, foot), density);
                    for k in 0..OUT {
                        values[slot as usize][k] += accurate[k] - plain[k];
                    }
                }
            },
        );
        values
    }

    /// One panel's part.
    fn accurate<K: Layer<OUT>, const OUT: usize>(
        &self,
        integrator: &mut Integrator,
        kernel: K,
        target: &Target,
        (index, foot): (usize, Foot),
        density: &PanelDensity,
    ) -> [f64; OUT] {
        let panel = &self.mesh.panels[index];
        let mut values = integrator.graded_integral(kernel, panel, foot, density);
        if K::JUMPS && foot.offset.norm_sqr() == 0.0 {
            for (value, series) in values.iter_mut().zip(&density.series) {
                *value += 0.5 * density.weights.double * legendre::value(series, foot.xi);
            }
        }
        let Some((anchor, anchor_foot)) = target.anchor.filter(|_| K::HYPERSINGULAR < OUT) else {
            return values;
        };
        let step = shallow_step(&self.mesh, self.physics.lambda(), target);
        if let Some(step) = step.filter(|_| self.mesh.is_chained(target, index)) {
            // Together, the anchor and its neighbours give a field that is smooth up to the wall.
            let inward = -self.mesh.panels[anchor].normal(anchor_foot.xi);
            let depth = dot(anchor_foot.offset, inward) / step;
            values[K::HYPERSINGULAR..].fill(0.0);
            let stations = *STATION_DEPTHS;
            for station in stations {
                let others = stations.into_iter().filter(|&other| other != station);
                let weight: f64 = others.map(|other| (depth - other) / (station - other)).product();
                let offset = anchor_foot.offset + inward * (step * (station - depth));
                let deeper =
                    Target { anchor: Some((anchor, Foot { offset, ..anchor_foot })), ..*target };
                let there = integrator.graded_integral(
                    kernel,
                    panel,
                    self.mesh.foot(&deeper, index),
                    density,
                );
                (K::HYPERSINGULAR..OUT).for_each(|k| values[k] += weight * there[k]);
            }
        }
        values
    }
}

/// The length on which the field of a target's own panels varies, if the target is off the wall but
/// too near it for the Hessian to be evaluated directly.
fn shallow_step(mesh: &Mesh, lambda: f64, target: &Target) -> Option<f64> {
    let (anchor, foot) = target.anchor?;
    let depth = modulus(foot.offset);
    if depth == 0.0 || depth > DEPTHS[0] * mesh.panels[anchor].length {
        return None;
    }
    let reach = |steps: isize| {
        let panel = &mesh.panels[mesh.step(anchor, steps)];
        panel.length / (1.0 + 5.0 * panel.turning())
    };
    let scale = [-1, 0, 1].map(reach).into_iter().fold(1.0 / lambda, f64::min);
    (depth < DEPTHS[0] * scale).then_some(scale)
}
