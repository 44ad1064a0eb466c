//! A preconditioner for Newton's method: the linearized equations, coarsely, by a sparse LU.
//!
//! Newton's step solves δ + B N′δ = r, where B is the forced solve with zero data and N′ is the
//! linearized advection. So δ = r + w, where −μΔw + N′w + ∇p = −N′r. That is solved at a low degree on
//! straight triangles, with penalties for the divergence and the walls. It decides only how fast
//! GMRES converges, and never what it converges to.

use faer::Mat;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use num_complex::Complex64;

use super::basis;
use super::element::Element;
use super::space::{Space, axes, rows, vectors};
use crate::error::check_memory;
use crate::flow::field::{Field, greatest_speed};
use crate::geometry::legendre;
use crate::linear::dense::small_product;
use crate::solver::Formulation;
use crate::{Error, Result};

/// From the first degree on, a penalty on the divergence does not lock. Beyond the second, the
/// factors cost more than they save.
pub(super) const DEGREES: [usize; 2] = [4, 6];

pub(super) struct Oseen {
    coarse: Space,
    factors: Lu<usize, f64>,
    /// Takes a force at the fine nodes to its mean against each coarse function.
    restriction: Mat<f64>,
    prolongation: Mat<f64>,
}

type Entry = Triplet<usize, usize, f64>;

impl Oseen {
    /// For a broken velocity; `inertia` is ρ/μ.
    pub fn new(
        fine: &Space,
        formulation: &Formulation,
        velocity: &Field,
        (inertia, degree): (f64, usize),
    ) -> Result<Self> {
        let (mesh, scale) = (&*fine.mesh, fine.walls().frame.scale);
        check_memory(
            450.0 * (basis::count(degree).pow(2) * mesh.triangles.len()) as f64,
            "the preconditioner",
            super::FEWER_TRIANGLES,
        )?;
        let (coarse, (places, weights)) =
            (Space::new(fine.mesh.clone(), degree), basis::rule_for_products(degree));
        let (from_fine, values) =
            (fine.element.interpolation(&places), coarse.element.interpolation(&places));
        let slopes =
            basis::slopes(degree, &places).map(|slopes| slopes * &coarse.element.straight.to_modes);
        let (tests, count) =
            (basis::weighted(values.as_ref(), &weights), coarse.element.node_count());
        let penalty = 1e6 + 1e4 * inertia * scale * greatest_speed(velocity.iter().copied());
        let strain = formulation.rows.iter().map(|row| row.strain).fold(2.0, f64::min);

        let gradient = fine.gradient(velocity);
        let mut entries: Vec<Entry> = fine.by_triangle(|triangle| {
            let [a, b] = axes(mesh, triangle);
            let along =
                [&slopes[0] * a.re + &slopes[1] * b.re, &slopes[0] * a.im + &slopes[1] * b.im];
            let stiffness =
                |i: usize, j: usize| basis::weighted(along[i].as_ref(), &weights) * &along[j];
            let stiffness = [0, 1].map(|i| [0, 1].map(|j| stiffness(i, j)));
            let v = &from_fine * rows(fine.part(velocity, triangle));
            let part = fine.part(&gradient, triangle);
            let shear = &from_fine
                * Mat::from_fn(part.len(), 4, |node, k| part[node][k / 2][k % 2] * scale);
            let (nodes, mut entries) = (coarse.part(&coarse.numbers, triangle), Vec::new());
            for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let advected = Mat::from_fn(weights.len(), count, |q, k| {
                    let carried = v[(q, 0)] * along[0][(q, k)] + v[(q, 1)] * along[1][(q, k)];
                    inertia
                        * scale
                        * (f64::from(i == j) * carried + shear[(q, 2 * i + j)] * values[(q, k)])
                });
                let block = &tests * advected
                    + (&stiffness[0][0] + &stiffness[1][1]) * f64::from(i == j)
                    + &stiffness[j][i] * (strain - 1.0)
                    + &stiffness[i][j] * penalty;
                entries.extend((0..count * count).map(|k| (k / count, k % count)).map(
                    |(row, column)| {
                        Entry::new(
                            2 * nodes[row] + i,
                            2 * nodes[column] + j,
                            block[(row, column)] * mesh.area(triangle),
                        )
                    },
                ));
            }
            entries
        });
        add_walls(&coarse, formulation, penalty, &mut entries);
        let size = 2 * coarse.points.len();
        let matrix = SparseColMat::try_new_from_triplets(size, size, &entries).ok();
        let factors = matrix.and_then(|matrix| matrix.sp_lu().ok());
        Ok(Self {
            factors: factors
                .ok_or_else(|| Error::Numerical("the preconditioner cannot be factored".into()))?,
            restriction: tests * from_fine * (inertia * scale * scale),
            prolongation: coarse.element.interpolation(&fine.element.places),
            coarse,
        })
    }

    /// w at the fine nodes, for a broken acceleration such as −N′r.
    pub fn solve(&self, fine: &Space, acceleration: &Field) -> Field {
        let loads = fine.by_triangle(|k| {
            let means = small_product(self.restriction.as_ref(), rows(fine.part(acceleration, k)));
            vectors(means * fine.mesh.area(k))
        });
        let mut solution = Mat::zeros(2 * self.coarse.points.len(), 1);
        for (&node, load) in self.coarse.numbers.iter().zip(loads) {
            (0..2).for_each(|k| solution[(2 * node + k, 0)] += load[k]);
        }
        self.factors.solve_in_place(solution.as_mut());
        let broken = self.coarse.broken(solution.col_as_slice(0).as_chunks().0);
        fine.continuous(&fine.by_triangle(|k| {
            vectors(small_product(self.prolongation.as_ref(), rows(self.coarse.part(&broken, k))))
        }))
    }
}

/// Adds each condition a v + b t = 0 as a friction a/b at the nodes on the walls.
fn add_walls(space: &Space, formulation: &Formulation, penalty: f64, entries: &mut Vec<Entry>) {
    let (mesh, Element { degree, lobatto, .. }) = (&space.mesh, space.element);
    let weight = |x: f64| {
        legendre::polynomials::<16>(2.0 * x - 1.0)[*degree].powi(-2)
            / (degree * (degree + 1)) as f64
    };
    for (index, edge) in mesh.edges.iter().enumerate().filter(|(_, edge)| edge.right.is_none()) {
        let (panel, first) = (&edge.panel, mesh.vertices.len() + index * (degree - 1));
        let nodes =
            [edge.ends[0]].into_iter().chain(first..first + degree - 1).chain([edge.ends[1]]);
        let row = formulation.rows[panel.span.segment];
        for (node, &fraction) in nodes.zip(lobatto) {
            let normal = panel.normal(2.0 * fraction - 1.0);
            for (k, axis) in [normal, Complex64::I * normal].into_iter().enumerate() {
                let friction = match row.velocity[k] {
                    0.0 => continue,
                    a => (a / row.stress[k] * panel.length).min(100.0 * penalty) * weight(fraction),
                };
                let axis = [axis.re, axis.im];
                let entry = |k: usize| {
                    Entry::new(
                        2 * node + k / 2,
                        2 * node + k % 2,
                        friction * axis[k / 2] * axis[k % 2],
                    )
                };
                entries.extend((0..4).map(entry));
            }
        }
    }
}
