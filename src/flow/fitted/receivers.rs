//! Fixed stations at which the potentials of many forces are wanted: all that the plain sum over the
//! edges lacks there, with every weight stored.

use num_complex::Complex64;
use rayon::prelude::*;

use super::basis;
use super::element::EXTRA_DEGREE;
use super::layers::{EdgeDensity, LAYERS};
use super::potential::{Potential, VolumeFlow};
use super::station::Station;
use crate::Result;
use crate::error::check_memory;
use crate::geometry::legendre::{self, ORDER};
use crate::kernel::layer::{Gradient, STRENGTHS, Trace};
use crate::kernel::pairwise::Pairwise;
use crate::linear::dense::{add_multiple, dot, wide_dot};
use crate::quadrature::Integrator;
use crate::simd::*;

/// Stations in one task.
const BATCH: usize = 128;

/// Two linear combinations of u, its gradient, its Hessian and the pressure.
pub(super) type Combination = [[f64; 7]; 2];

/// For each of two values and each layer, the graded rule's weights on an edge less the plain rule's.
type Weights<T> = [[[T; 2 * ORDER]; 2]; 2];

/// With a kernel of this precision or less, the weights for ∇u are kept in single precision.
const SINGLE: f64 = 3e-9;

/// Those of each near edge.
enum Stored {
    Double(Vec<Weights<f64>>),
    Single(Vec<Weights<f32>>),
}

struct Receiver {
    triangle: usize,
    /// The modes of that triangle's flow.
    modes: Vec<f64>,
    near: Vec<usize>,
    weights: Stored,
    /// What is wanted there, if not ∇u.
    combination: Option<Box<Combination>>,
}

pub(super) struct Receivers(Vec<Receiver>);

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
    for (layer, kind) in LAYERS.into_iter().enumerate() {
        add(layer, -1.0, integrator.plain_block(kernel, panel, station.relative(mesh, edge), kind));
    }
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
                triangle: station.triangle,
                modes: basis::modes(degree, station.place(mesh)),
                near,
                weights,
                combination: combination(index).map(Box::new),
            }
        };
        let all = near.into_par_iter().enumerate().with_max_len(64);
        Ok(Self(all.map_init(|| Integrator::new(kernel.radial), receiver).collect()))
    }

    /// The two values at each station, given the fields of the plain sum there.
    pub fn receive(
        &self,
        flow: &VolumeFlow,
        plain: impl Fn(usize) -> [f64; 7] + Sync,
    ) -> Vec<[f64; 2]> {
        let mut all = vec![[0.0; 2]; self.0.len()];
        all.par_chunks_mut(BATCH).enumerate().for_each(|(batch, all)| {
            vectorised!(simd => for (index, values) in (batch * BATCH..).zip(all) {
                let (at, mut fields) = (&self.0[index], plain(index));
                for k in if at.combination.is_some() { 0..7 } else { 1..3 } {
                    fields[k] += wide_dot(simd, flow.series(at.triangle, k), &at.modes);
                }
                *values = match &at.combination {
                    Some(rows) => [dot(&rows[0], &fields), dot(&rows[1], &fields)],
                    None => [fields[1], fields[2]],
                };
                let near = match &at.weights {
                    Stored::Double(weights) => corrections(simd, (&at.near, weights), &flow.densities),
                    Stored::Single(weights) => corrections(simd, (&at.near, weights), &flow.densities),
                };
                add_multiple(values, 1.0, &near);
            });
        });
        all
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
