//! Fixed stations at which the potentials of many forces are wanted: all that the plain sum over the
//! edges lacks there, with every weight stored.

use std::sync::OnceLock;

use num_complex::Complex64;
use rayon::prelude::*;

use super::basis;
use super::element::EXTRA_DEGREE;
use super::layers::{EdgeDensity, LAYERS};
use super::potential::{Fields, Potential, VolumeFlow};
use super::station::Station;
use crate::Result;
use crate::error::check_memory;
use crate::flow::field::Field;
use crate::geometry::legendre::{self, ORDER};
use crate::geometry::triangles::Edge;
use crate::geometry::{Foot, modulus};
use crate::kernel::layer::{Gradient, STRENGTHS, Trace};
use crate::kernel::pairwise::Pairwise;
use crate::lazy::{Earned, cached};
use crate::linear::dense::{add_multiple, dot, wide_dot};
use crate::linear::{Contraction, Items, Nested, PanelEntries, Weighting, repaying_sums};
use crate::quadrature::Integrator;
use crate::simd::*;

/// Stations in one task.
const BATCH: usize = 128;

/// Two linear combinations of u, its gradient, its Hessian and the pressure. The weight of u is zero.
pub(super) type Combination = [[f64; 7]; 2];

/// For each of two values and each layer, the graded rule's weights on an edge less the plain rule's.
type Weights<T> = [[[T; 2 * ORDER]; 2]; 2];

/// With a kernel of this precision or less, the weights for ∇u are kept in single precision.
pub(super) const SINGLE: f64 = 3e-9;

/// Those of each near edge.
enum Stored {
    Double(Vec<Weights<f64>>),
    Single(Vec<Weights<f32>>),
}

struct Receiver {
    station: Station,
    near: Vec<usize>,
    weights: Stored,
    /// What is wanted there, if not ∇u.
    combination: Option<Box<Combination>>,
}

pub(super) struct Receivers {
    all: Vec<Receiver>,
    /// At each, the modes of its triangle's flow.
    modes: OnceLock<Vec<Vec<f64>>>,
    /// The whole sum of the layers as a matrix, or its weighted sums, after many forces.
    nested: Earned<Nested<WIDTH>>,
    contraction: Earned<Contraction<WIDTH, 3>>,
}

/// The values of both layers on an edge.
const WIDTH: usize = 4 * ORDER;

/// What that matrix is made from.
struct Entries<'a> {
    receivers: &'a [Receiver],
    potential: &'a Potential,
    integrator: Integrator,
}

impl PanelEntries<WIDTH> for Entries<'_> {
    fn near(&self, point: usize) -> impl Iterator<Item = usize> {
        self.receivers[point].near.iter().copied()
    }

    fn block(&self, point: usize, edge: usize) -> [[f64; WIDTH]; 2] {
        let (at, mesh) = (&self.receivers[point], &self.potential.space.mesh);
        let (panel, target) = (&mesh.edges[edge].panel, at.station.site(mesh));
        let lambda_squared = self.potential.kernel.lambda().powi(2);
        let plain = match at.combination.as_deref() {
            Some(&matrix) => self.integrator.plain_blocks(
                Trace { matrix, lambda_squared },
                panel,
                target,
                LAYERS,
            ),
            None => self.integrator.plain_blocks(Gradient, panel, target, LAYERS),
        };
        let (mut block, slot) = ([[0.0; WIDTH]; 2], at.near.iter().position(|&near| near == edge));
        for (value, row) in block.iter_mut().enumerate() {
            row.copy_from_slice([plain[0][value], plain[1][value]].as_flattened());
            match (slot, &at.weights) {
                (Some(k), Stored::Double(all)) => {
                    add_multiple(row, 1.0, all[k][value].as_flattened())
                }
                (Some(k), Stored::Single(all)) => {
                    add_multiple(row, 1.0, all[k][value].as_flattened())
                }
                (None, _) => {}
            }
        }
        block
    }
}

/// The weights of one edge at a station, whose value is a weighted sum of those at its `stand_ins`.
fn weights(
    integrator: &mut Integrator,
    kernel: impl Pairwise<STRENGTHS, 2>,
    (potential, edge): (&Potential, usize),
    (station, stand_ins): (&Station, &[(f64, Station)]),
) -> Weights<f64> {
    let (mesh, mut weights) = (&*potential.space.mesh, [[[0.0; 2 * ORDER]; 2]; 2]);
    let panel = &mesh.edges[edge].panel;
    let mut add = |layer: usize, factor: f64, block: [[f64; 2 * ORDER]; 2]| {
        (0..2).for_each(|value| add_multiple(&mut weights[value][layer], factor, &block[value]));
    };
    let plain = integrator.plain_blocks(kernel, panel, station.site(mesh), LAYERS);
    for (layer, block) in plain.into_iter().enumerate() {
        add(layer, -1.0, block);
    }
    // Extrapolation changes the field of an edge by about 100 (depth/distance)⁴.
    let depth = modulus(stand_ins[0].1.offset - station.offset);
    let is_remote = |foot: Foot| {
        100.0 * depth.powi(4) < potential.kernel.precision * foot.offset.norm_sqr().powi(2)
    };
    let itself = [(1.0, *station)];
    let stand_ins =
        if depth > 0.0 && is_remote(station.foot(mesh, edge)) { &itself } else { stand_ins };
    for (factor, stand_in) in stand_ins {
        let foot = stand_in.foot(mesh, edge);
        for (layer, block) in
            integrator.graded_blocks(kernel, panel, foot, LAYERS).into_iter().enumerate()
        {
            add(layer, *factor, block);
        }
        // On the edge that is a principal value, and the limit from the left has half the jump more.
        if foot.offset == Complex64::ZERO {
            let shares = legendre::interpolation_weights(foot.xi);
            let of =
                |value: usize| std::array::from_fn(|k| shares[k / 2] * f64::from(k % 2 == value));
            add(0, 0.5, [of(0), of(1)]);
        }
    }
    weights
}

impl Receivers {
    pub fn new(
        potential: &Potential,
        stations: &[Station],
        combination: impl Fn(usize) -> Option<Combination> + Sync,
    ) -> Result<Self> {
        let Potential { space, kernel, .. } = potential;
        let (mesh, degree) = (&*space.mesh, space.element.degree + EXTRA_DEGREE);
        let near = |station: &Station| kernel.reaches.near(station.position(mesh)).collect();
        let near: Vec<Vec<usize>> = stations.par_iter().with_min_len(256).map(near).collect();
        let bytes = near.iter().map(Vec::len).sum::<usize>() * size_of::<(usize, Weights<f64>)>()
            + stations.len() * (8 * basis::count(degree) + 400)
            + mesh.edges.len() * ORDER * 450;
        check_memory(bytes as f64, "the weights of the triangles", super::FEWER_TRIANGLES)?;

        let receiver = |integrator: &mut Integrator, (index, near): (usize, Vec<usize>)| {
            let station = &stations[index];
            let lambda_squared = kernel.lambda().powi(2);
            let trace = combination(index).map(|matrix| Trace { matrix, lambda_squared });
            let stand_ins = match trace {
                Some(_) => station.clear_of_edges(mesh, kernel.lambda()),
                None => vec![(1.0, *station)],
            };
            let of_edge = |&edge: &usize| match trace {
                Some(trace) => weights(integrator, trace, (potential, edge), (station, &stand_ins)),
                None => weights(integrator, Gradient, (potential, edge), (station, &stand_ins)),
            };
            let all = near.iter().map(of_edge);
            let narrowed =
                |wide: Weights<f64>| wide.map(|row| row.map(|layer| layer.map(|w| w as f32)));
            let weights = match trace.is_none() && kernel.precision >= SINGLE {
                true => Stored::Single(all.map(narrowed).collect()),
                false => Stored::Double(all.collect()),
            };
            Receiver {
                station: *station,
                near,
                weights,
                combination: combination(index).map(Box::new),
            }
        };
        let all = near.into_par_iter().enumerate().with_max_len(64);
        let all = all.map_init(|| Integrator::new(kernel.radial), receiver).collect();
        Ok(Self {
            all,
            modes: OnceLock::new(),
            nested: Earned::default(),
            contraction: Earned::default(),
        })
    }

    fn entries<'a>(&'a self, potential: &'a Potential) -> Entries<'a> {
        Entries {
            receivers: &self.all,
            potential,
            integrator: Integrator::new(potential.kernel.radial),
        }
    }

    fn nested(&self, flow: &VolumeFlow) -> Option<Nested<WIDTH>> {
        let potential = &*flow.potential;
        let (mesh, kernel) = (&*potential.space.mesh, &potential.kernel);
        let points = Items {
            points: self.all.iter().map(|at| at.station.position(mesh)).collect(),
            is_singular: self.all.iter().map(|at| at.combination.is_some()).collect(),
        };
        let nodes = |edge: &Edge| edge.panel.offsets.map(|offset| edge.panel.start + offset);
        let edges = Items {
            points: mesh.edges.iter().flat_map(nodes).collect(),
            is_singular: vec![false; mesh.edges.len()],
        };
        Nested::new([points, edges], &self.entries(potential), kernel.sum_tolerance(), |edge| {
            flow.densities[edge].flat()
        })
    }

    /// The layers' two values at each station. A function gives the fields of their plain sum there.
    pub fn layers(&self, flow: &VolumeFlow, plain: impl FnOnce() -> Fields) -> Field {
        if let Some(nested) = self.nested.after(flow.potential.patience, || self.nested(flow)) {
            return nested.product(|edge| flow.densities[edge].flat());
        }
        let (plain, mut all) = (plain(), vec![[0.0; 2]; self.all.len()]);
        let batches =
            (all.par_chunks_mut(BATCH), self.all.par_chunks(BATCH), plain.par_chunks(BATCH));
        batches.into_par_iter().for_each(|(all, receivers, plain)| {
            vectorised!(simd => for ((values, at), fields) in all.iter_mut().zip(receivers).zip(plain) {
                *values = match &at.weights {
                    Stored::Double(weights) => corrections(simd, (&at.near, weights), &flow.densities),
                    Stored::Single(weights) => corrections(simd, (&at.near, weights), &flow.densities),
                };
                add_multiple(values, 1.0, &at.values(fields));
            });
        });
        all
    }

    /// The sums of the whole potential's values, with weights that are the same at every call.
    pub fn sums(
        &self,
        flow: &VolumeFlow,
        plain: impl FnOnce() -> Fields,
        weighting: &Weighting<3>,
    ) -> Vec<[f64; 3]> {
        let edges = flow.densities.len();
        let make = || Contraction::new(&self.entries(&flow.potential), edges, weighting);
        let Some(contraction) = self.contraction.after(repaying_sums(edges), make) else {
            return weighting.sums(&self.with_own_flows(flow, self.layers(flow, plain)));
        };
        let mut sums = weighting.sums(&self.with_own_flows(flow, vec![[0.0; 2]; self.all.len()]));
        let of_layers = contraction.product(|edge| flow.densities[edge].flat());
        add_multiple(sums.as_flattened_mut(), 1.0, of_layers.as_flattened());
        sums
    }

    /// Those values, plus the ones of each station's triangle's own flow.
    pub fn with_own_flows(&self, flow: &VolumeFlow, mut all: Field) -> Field {
        let space = &flow.potential.space;
        let at_station = |at: &Receiver| {
            basis::modes(space.element.degree + EXTRA_DEGREE, at.station.place(&space.mesh))
        };
        let modes: &Vec<_> = cached(&self.modes, || {
            self.all.par_iter().with_min_len(BATCH).map(at_station).collect()
        });
        let batches =
            (all.par_chunks_mut(BATCH), self.all.par_chunks(BATCH), modes.par_chunks(BATCH));
        batches.into_par_iter().for_each(|(all, receivers, modes)| {
            vectorised!(simd => for ((values, at), modes) in all.iter_mut().zip(receivers).zip(modes) {
                let mut fields = [0.0; 7];
                for k in if at.combination.is_some() { 0..7 } else { 1..3 } {
                    fields[k] = wide_dot(simd, flow.series(at.station.triangle, k), modes);
                }
                add_multiple(values, 1.0, &at.values(&fields));
            });
        });
        all
    }
}

impl Receiver {
    /// Its two values, for a flow with these fields.
    #[inline(always)]
    fn values(&self, fields: &[f64; 7]) -> [f64; 2] {
        match &self.combination {
            Some(rows) => rows.each_ref().map(|row| dot(&row[1..], &fields[1..])),
            None => [fields[1], fields[2]],
        }
    }
}

/// What some edges add to a station's two values, by their weights.
#[inline(always)]
fn corrections<S: Simd, T: Copy + Into<f64>>(
    simd: S,
    (edges, weights): (&[usize], &[Weights<T>]),
    densities: &[EdgeDensity],
) -> [f64; 2] {
    let mut sums = [[splat(simd, 0.0); 2]; 2];
    for (&edge, weights) in edges.iter().zip(weights) {
        for first in (0..2 * ORDER).step_by(LANES) {
            for layer in 0..2 {
                let mu = load(simd, &densities[edge].mu[layer], first);
                for k in 0..2 {
                    sums[k][layer] =
                        widened(simd, &weights[k][layer][first..]).mul_add(mu, sums[k][layer]);
                }
            }
        }
    }
    sum_lanes([sums[0][0] + sums[0][1], sums[1][0] + sums[1][1]])
}
