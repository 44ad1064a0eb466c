//! A preconditioner for Newton's method: the linearized equations in weak form, by a sparse LU.
//!
//! Newton's step solves δ + B N′δ = r, where B is the forced solve with zero data and N′ is the
//! linearized advection. So δ = r + w, where −μΔw + N′w + ∇p = −N′r. That is solved on the same nodes,
//! with penalties for the divergence and the walls. It decides only how fast GMRES converges, and
//! never what it converges to.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::basis;
use super::element::Element;
use super::space::{Space, axes, rows, vectors};
use crate::error::check_memory;
use crate::flow::field::{Field, greatest_speed};
use crate::geometry::{complex, legendre};
use crate::linear::dense::{add_multiple, add_product, small_product};
use crate::linear::{Frontal, Singular};
use crate::simd::vectorised;
use crate::solver::Formulation;
use crate::{Error, Result};

pub(super) struct Oseen {
    factors: Frontal,
    /// Takes an acceleration at a triangle's nodes to its load on each, over the area.
    mass: Mat<f64>,
}

/// The weak form, and the functions of a triangle's nodes at the points of a rule.
struct Form<'a> {
    space: &'a Space,
    formulation: &'a Formulation,
    velocity: &'a Field,
    /// ρ/μ in the mesh's units.
    inertia: f64,
    penalty: f64,
    weights: Vec<f64>,
    values: Mat<f64>,
    slopes: [Mat<f64>; 2],
    /// The modes of one degree less, against which the divergence is penalized.
    pressures: Mat<f64>,
    /// Those of a triangle with straight sides and an area of one, along ξ and η.
    straight: Products,
}

/// For each pair of axes, the integrals of the products of the functions' derivatives; and the same for
/// what the pressures see of those.
struct Products([[[Mat<f64>; 2]; 2]; 2]);

impl Products {
    /// From the derivatives at the points of a rule, and the areas that those stand for.
    fn new(along: &[Mat<f64>; 2], areas: &[f64], pressures: &Mat<f64>) -> Self {
        let weighted = along.each_ref().map(|along| by_rows([along], |q| [areas[q]]));
        let scale = areas.iter().sum::<f64>().sqrt().recip();
        let seen =
            weighted.each_ref().map(|it| small_product(pressures.as_ref(), it.as_ref()) * scale);
        Self([(&weighted, along), (&seen, &seen)].map(|(left, right)| {
            let of = |i: usize, j: usize| small_product(left[i].transpose(), right[j].as_ref());
            let mixed = of(0, 1);
            let transposed = mixed.transpose().to_owned();
            [[of(0, 0), mixed], [transposed, of(1, 1)]]
        }))
    }

    /// Those along x and y, given ∇ξ and ∇η.
    fn mapped(&self, axes: [Complex64; 2], area: f64) -> Self {
        let axes = axes.map(|axis| [axis.re, axis.im]);
        let of = |tables: &[[Mat<f64>; 2]; 2], i: usize, j: usize| {
            let mut sum = Mat::zeros(tables[0][0].nrows(), tables[0][0].ncols());
            vectorised!(_simd => for column in 0..sum.ncols() {
                for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    let factor = area * axes[a][i] * axes[b][j];
                    add_multiple(sum.col_as_slice_mut(column), factor, tables[a][b].col_as_slice(column));
                }
            });
            sum
        };
        Self(self.0.each_ref().map(|tables| [0, 1].map(|i| [0, 1].map(|j| of(tables, i, j)))))
    }
}

impl Oseen {
    /// For a broken velocity; `inertia` is ρ/μ.
    pub fn new(
        space: &Space,
        formulation: &Formulation,
        velocity: &Field,
        inertia: f64,
    ) -> Result<Self> {
        let (mesh, element, scale) = (&*space.mesh, space.element, space.walls().frame.scale);
        let (count, degree) = (mesh.triangles.len(), element.degree);
        let each =
            32 * element.node_count().pow(2) + 60 * degree * degree * (1 + count.ilog2() as usize);
        check_memory((each * count) as f64, "the preconditioner", super::FEWER_TRIANGLES)?;
        let (places, weights) = basis::rule_for_pairs(degree);
        let slopes =
            basis::slopes(degree, &places).map(|slopes| slopes * &element.straight.to_modes);
        let pressures = basis::values(degree - 1, &places).transpose().to_owned();
        let form = Form {
            space,
            formulation,
            velocity,
            inertia: inertia * scale,
            penalty: 1e6 + 1e4 * inertia * scale * greatest_speed(velocity.iter().copied()),
            values: element.interpolation(&places),
            straight: Products::new(&slopes, &weights, &pressures),
            slopes,
            pressures,
            weights,
        };
        let unknowns = space.by_triangle(|triangle| {
            let nodes = space.part(&space.numbers, triangle);
            [[0, 1].iter().flat_map(|k| nodes.iter().map(move |node| 2 * node + k)).collect()]
        });
        let centres: Vec<_> = (0..count).map(|triangle| mesh.centroid(triangle)).collect();
        let factors = Frontal::new((&centres, 1), &unknowns, |triangle| form.matrix(triangle))
            .map_err(|Singular| Error::Numerical("the preconditioner cannot be factored".into()))?;
        let mass = basis::weighted(form.values.as_ref(), &form.weights) * &form.values;
        Ok(Self { factors, mass: mass * (inertia * scale * scale) })
    }

    /// w at the nodes, for a broken acceleration such as −N′r.
    pub fn solve(&self, space: &Space, acceleration: &Field) -> Field {
        let loads = space.field_by_batch(|batch| {
            small_product(self.mass.as_ref(), batch.values(acceleration).as_ref())
        });
        let mut solution = vec![[0.0; 2]; space.points.len()];
        for triangle in 0..space.shapes.len() {
            let (nodes, area) = (space.part(&space.numbers, triangle), space.mesh.area(triangle));
            for (&node, load) in nodes.iter().zip(space.part(&loads, triangle)) {
                add_multiple(&mut solution[node], area, load);
            }
        }
        self.factors.solve(solution.as_flattened_mut());
        solution
    }
}

/// The sum of some tables, with each row of each multiplied by its factor.
fn by_rows<const N: usize>(
    tables: [&Mat<f64>; N],
    factors: impl Fn(usize) -> [f64; N],
) -> Mat<f64> {
    let (rows, columns) = tables[0].shape();
    let (all, mut sum) = (Vec::from_iter((0..rows).map(factors)), Mat::zeros(rows, columns));
    for (k, table) in tables.into_iter().enumerate() {
        let factors = Vec::from_iter(all.iter().map(|row| row[k]));
        vectorised!(_simd => for j in 0..columns {
            let terms = table.col_as_slice(j).iter().zip(&factors);
            sum.col_as_slice_mut(j).iter_mut().zip(terms).for_each(|(sum, (entry, by))| *sum += entry * by);
        });
    }
    sum
}

impl Form<'_> {
    /// The derivatives along x and y of a triangle's functions, and the area that each point of the
    /// rule stands for. The triangle is the image of the map that interpolates its nodes.
    fn mapped(&self, triangle: usize) -> ([Mat<f64>; 2], Vec<f64>) {
        let (space, scale) = (self.space, self.space.walls().frame.scale);
        let nodes = space.part(&space.numbers, triangle);
        let offsets = Mat::from_fn(nodes.len(), 2, |k, axis| {
            (space.points[nodes[k]][axis] - space.points[nodes[0]][axis]) / scale
        });
        let [a, b]: [Vec<Complex64>; 2] = self.slopes.each_ref().map(|slopes| {
            vectors(small_product(slopes.as_ref(), offsets.as_ref())).map(complex).collect()
        });
        let least = 0.1 * space.mesh.area(triangle);
        let jacobian = |q: usize| (a[q].conj() * b[q]).im.max(least);
        let along = [Complex64::I, -Complex64::ONE].map(|axis| {
            let part = |z: Complex64, q: usize| (z * axis.conj()).re / jacobian(q);
            by_rows(self.slopes.each_ref(), |q| [part(b[q], q), -part(a[q], q)])
        });
        (along, (0..a.len()).map(|q| 0.5 * jacobian(q) * self.weights[q]).collect())
    }

    /// That of one triangle, on the x components at its nodes and then the y components.
    fn matrix(&self, triangle: usize) -> Mat<f64> {
        let ((along, areas), n) = (self.mapped(triangle), self.space.element.node_count());
        let velocity = rows(self.space.part(self.velocity, triangle));
        let v = small_product(self.values.as_ref(), velocity);
        let shear = along.each_ref().map(|along| small_product(along.as_ref(), velocity));
        let (space, mesh) = (self.space, &self.space.mesh);
        let Products([slopes, divergences]) =
            match Arc::ptr_eq(&space.shapes[triangle], &space.element.straight) {
                true => self.straight.mapped(axes(mesh, triangle), mesh.area(triangle)),
                false => Products::new(&along, &areas, &self.pressures),
            };
        let strain = self.formulation.rows.iter().map(|row| row.strain).fold(2.0, f64::min);
        let mut matrix = Mat::zeros(2 * n, 2 * n);
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let diagonal = f64::from(i == j);
            let terms = [
                (diagonal, &slopes[0][0]),
                (diagonal, &slopes[1][1]),
                (strain - 1.0, &slopes[j][i]),
                (self.penalty, &divergences[i][j]),
            ];
            vectorised!(_simd => for column in 0..n {
                let sum = &mut matrix.col_as_slice_mut(j * n + column)[i * n..];
                for (factor, term) in terms {
                    add_multiple(sum, factor, term.col_as_slice(column));
                }
            });
            let sheared = |q: usize| areas[q] * shear[j][(q, i)];
            let advected = match i == j {
                true => by_rows([&self.values, &along[0], &along[1]], |q| {
                    [sheared(q), areas[q] * v[(q, 0)], areas[q] * v[(q, 1)]]
                }),
                false => by_rows([&self.values], |q| [sheared(q)]),
            };
            let block = matrix.submatrix_mut(i * n, j * n, n, n);
            add_product(block, self.inertia, self.values.transpose(), advected.as_ref());
        }
        self.add_walls(triangle, &mut matrix);
        matrix
    }

    /// Adds each condition a v + b t = 0 as a friction a/b at a triangle's nodes on the walls.
    fn add_walls(&self, triangle: usize, matrix: &mut Mat<f64>) {
        let (mesh, Element { degree, lobatto, steps, .. }) = (&self.space.mesh, self.space.element);
        let weight = |x: f64| {
            legendre::polynomials::<16>(2.0 * x - 1.0)[*degree].powi(-2)
                / (degree * (degree + 1)) as f64
        };
        let sides = mesh.triangles[triangle].edges.map(|edge| &mesh.edges[edge]);
        for (side, edge) in sides.into_iter().enumerate().filter(|(_, edge)| edge.right.is_none()) {
            let (panel, row) = (&edge.panel, self.formulation.rows[edge.panel.span.segment]);
            for node in (0..steps.len()).filter(|&node| steps[node][(side + 2) % 3] == 0) {
                let fraction = lobatto[steps[node][(side + 1) % 3]];
                let normal = panel.normal(2.0 * fraction - 1.0);
                for (k, axis) in [normal, Complex64::I * normal].into_iter().enumerate() {
                    let friction = match row.velocity[k] {
                        0.0 => continue,
                        a => {
                            (a / row.stress[k] * panel.length).min(100.0 * self.penalty)
                                * weight(fraction)
                        }
                    };
                    for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                        matrix[(i * steps.len() + node, j * steps.len() + node)] +=
                            friction * [axis.re, axis.im][i] * [axis.re, axis.im][j];
                    }
                }
            }
        }
    }
}
