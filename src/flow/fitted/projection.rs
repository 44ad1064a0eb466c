//! The continuous field that is nearest to a forced solve's velocity in the mean square.
//!
//! What an interpolant misses has a mean, and over thousands of steps that adds up to a false force.
//! What this field misses is orthogonal to every polynomial of the triangles. Inside each triangle the
//! flow is its own polynomial one plus one without force, so the layers are summed on the edges alone.

use faer::Mat;
use rayon::prelude::*;

use super::batch::Batch;
use super::potential::VolumeFlow;
use super::recovery::recovery;
use super::space::{Space, rows, side_node};
use crate::flow::field::Field;
use crate::geometry::legendre::{GAUSS, ORDER};
use crate::geometry::triangles::Edge;
use crate::linear::dense::{add_multiple, small_product};
use crate::linear::{Frontal, Packed, Singular};
use crate::{Error, Probe, Result, Solution};

/// The triangles that are eliminated together at first. Larger fronts would only lengthen each solve.
const LEAF_TRIANGLES: usize = 6;

pub(super) struct Projection {
    /// At the Gauss nodes of all edges.
    probe: Probe,
    /// The [`recovery`] of each triangle.
    recoveries: Vec<Packed>,
    /// The mass matrix on the nodes of the edges, with those inside the triangles eliminated.
    mass: Frontal,
}

/// Of a triangle's part of anything that is laid out as a broken field, what is on its sides.
fn on_rim<T: Copy>(space: &Space, part: &[T]) -> Vec<T> {
    space.element.rim.iter().map(|&node| part[node]).collect()
}

impl Projection {
    /// For λ in the user's units, with tables in single or in double precision.
    pub fn new(space: &Space, lambda: f64, is_single: bool) -> Result<Self> {
        let (mesh, walls, measures) = (&space.mesh, space.walls(), space.measures());
        let of_triangle = |k: usize| {
            Packed::new(recovery(space, k, lambda * walls.frame.scale).as_ref(), is_single)
        };
        let recoveries = (0..measures.len()).into_par_iter().map(of_triangle).collect();
        let on_edge =
            |edge: &Edge| GAUSS.nodes.map(|xi| walls.frame.outward(mesh.point_on(edge, xi)));
        let probe = Probe::of_velocity(&Vec::from_iter(mesh.edges.iter().flat_map(on_edge)));
        let unknowns = space.by_triangle(|k| [on_rim(space, space.part(&space.numbers, k))]);
        let centres = Vec::from_iter((0..measures.len()).map(|k| mesh.centroid(k)));
        let mass = Frontal::new((&centres, LEAF_TRIANGLES), &unknowns, |k| {
            &measures[k].rim_mass * mesh.area(k)
        })
        .map_err(|Singular| Error::Numerical("a triangle has no area".into()))?;
        Ok(Self { probe, recoveries, mass })
    }

    /// For the sum of a potential and its correction, as a broken field.
    pub fn velocity(&self, flow: &VolumeFlow, correction: &Solution) -> Result<Field> {
        let (space, layers) = (&*flow.potential.space, flow.layers_on_edges()?);
        let correction = self.probe.velocity_often(correction, flow.potential.patience);
        let (mesh, count) = (&space.mesh, space.element.node_count());
        let on_side = |triangle: usize, k: usize| {
            let node = side_node(mesh, triangle, k).0;
            let ([x, y], [vx, vy], edge) = (layers[node], correction[node], node / ORDER);
            let mut gradient = [x - vy, y + vx];
            // The layers are those on the edge's left, and they jump by the double one's density.
            if mesh.edges[edge].left != triangle {
                add_multiple(
                    &mut gradient,
                    -1.0,
                    &flow.densities[edge].mu[0][2 * (node % ORDER)..],
                );
            }
            gradient
        };
        let of_batch = |batch: Batch| {
            let own =
                batch.apply_measure(|measure| measure.truncation.as_ref(), flow.gradients(&batch));
            let (mut gradients, mut loads) = (batch.rows::<2>(&own), Vec::new());
            for (k, part) in batch.triangles.zip(gradients.chunks_mut(count)) {
                let data: [[f64; 2]; 3 * ORDER] = std::array::from_fn(|node| on_side(k, node));
                self.recoveries[k].add_image(part.as_flattened_mut(), 1.0, data.as_flattened());
                part.iter_mut().for_each(|value| *value = [value[1], -value[0]]);
                let mass = space.measures()[k].rim_mass.as_ref();
                loads.push(small_product(mass, rows(&on_rim(space, part))));
            }
            (gradients, loads)
        };
        let (parts, loads): (Vec<Field>, Vec<Vec<Mat<f64>>>) =
            space.by_batch(of_batch).into_iter().unzip();
        Ok(self.joined(space, parts.concat(), &loads.concat()))
    }

    /// The continuous field nearest to a broken one, given each triangle's rim mass times that.
    fn joined(&self, space: &Space, mut broken: Field, loads: &[Mat<f64>]) -> Field {
        let (rim, count) = (&space.element.rim, space.element.node_count());
        let solve = |component: usize| {
            let mut x = vec![0.0; space.points.len()];
            for (k, load) in loads.iter().enumerate() {
                let (numbers, area) = (space.part(&space.numbers, k), space.mesh.area(k));
                for (&node, term) in rim.iter().zip(load.col_as_slice(component)) {
                    x[numbers[node]] += area * term;
                }
            }
            self.mass.solve(&mut x);
            x
        };
        let (x, y) = rayon::join(|| solve(0), || solve(1));
        broken.par_chunks_mut(count).enumerate().with_min_len(32).for_each(|(k, part)| {
            let numbers = space.part(&space.numbers, k);
            let change = |&node: &usize| {
                [x[numbers[node]] - part[node][0], y[numbers[node]] - part[node][1]]
            };
            let changes = Vec::from_iter(rim.iter().map(change));
            let extended = small_product(space.measures()[k].extension.as_ref(), rows(&changes));
            for (node, value) in part.iter_mut().enumerate() {
                *value = [value[0] + extended[(node, 0)], value[1] + extended[(node, 1)]];
            }
        });
        broken
    }
}

#[cfg(test)]
mod tests {
    use super::super::solver::{Care, Equation, FittedSolver};
    use super::*;
    use crate::flow::field::{combine, greatest_speed};
    use crate::flow::survey::Survey;
    use crate::{Curve, Data, Domain, Method};

    /// The flow of u = sin 2x sin y, without pressure, about a round body in a box.
    #[test]
    fn a_known_flow_is_recovered_from_the_edges_at_every_lambda() {
        let square = Curve::polygon(&[[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]);
        let survey =
            Survey::new(&Domain::interior(square).with_hole(Curve::circle(0.4)), 1e-8).unwrap();
        let space = Space::even(&survey, (0.08, 1.0), 8, 1e-9).unwrap();
        let known =
            |[x, y]: [f64; 2]| [(2.0 * x).sin() * y.cos(), -2.0 * (2.0 * x).cos() * y.sin()];
        let exact = space.sampled("flow", known).unwrap();
        for lambda in [1.0, 30.0, 1000.0] {
            let (method, monitor) = (Method::Auto, Default::default());
            let equation = Equation {
                lambda,
                viscosity: 1.0,
                tolerance: 1e-8,
                precision: 1e-10,
                patience: 0,
                method,
                monitor,
            };
            let solver = FittedSolver::new(&survey, space.clone(), equation).unwrap();
            let (force, data) = (
                combine([(lambda * lambda + 5.0, &exact)]),
                Data::velocity(|wall| known([wall.x, wall.y])),
            );
            let flow = solver.solve(&force, data, Some(1.0), Care::Checked).unwrap();
            let error =
                greatest_speed(combine([(1.0, &solver.projected(&flow).unwrap()), (-1.0, &exact)]));
            assert!(error < 1e-6, "{lambda}: {error:e}");
        }
    }
}
