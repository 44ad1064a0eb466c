//! Fields that are polynomials of one degree on each triangle, kept as their values at nodes.
//!
//! A *continuous* field has one value at each node. A *broken* one has values at the nodes of each
//! triangle in turn, and may jump from one to the next.

use std::sync::{Arc, OnceLock};

use faer::{Mat, MatRef};
use num_complex::Complex64;
use rayon::prelude::*;

use super::basis::{self, Place};
use super::batch::Batch;
use super::element::{Element, Shape, side_places};
use super::measure::Measure;
use super::station::Station;
use crate::flow::field::Field;
use crate::geometry::legendre::{GAUSS, ORDER};
use crate::geometry::triangles::Triangulation;
use crate::geometry::{Walls, modulus};
use crate::lazy::cached;
use crate::linear::dense::{dot, small_product};

pub(in crate::flow) struct Space {
    pub(super) mesh: Arc<Triangulation>,
    pub(super) element: &'static Element,
    pub(super) shapes: Vec<Arc<Shape>>,
    /// For each value of a broken field, its node: the vertices, those on edges, and then the rest.
    pub(super) numbers: Vec<usize>,
    pub(super) stations: Vec<Station>,
    /// The nodes, in the user's units.
    pub(in crate::flow) points: Vec<[f64; 2]>,
    measures: OnceLock<Vec<Arc<Measure>>>,
}

/// Vectors as the rows of a matrix.
pub(super) fn rows(vectors: &[[f64; 2]]) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(vectors.as_flattened(), vectors.len(), 2)
}

/// The vectors in the rows of a matrix.
pub(super) fn vectors(matrix: Mat<f64>) -> impl Iterator<Item = [f64; 2]> {
    (0..matrix.nrows()).map(move |row| [matrix[(row, 0)], matrix[(row, 1)]])
}

/// ∇ξ and ∇η in a triangle.
pub(super) fn axes(mesh: &Triangulation, triangle: usize) -> [Complex64; 2] {
    let [a, b, c] = mesh.points(triangle);
    [a - c, b - a].map(|side| Complex64::I * side / (2.0 * mesh.area(triangle)))
}

/// The place in a triangle of a point, given from its first vertex.
pub(super) fn place(mesh: &Triangulation, triangle: usize, offset: Complex64) -> Place {
    axes(mesh, triangle).map(|axis| crate::solver::dot(axis, offset))
}

/// Where a node goes, from the first vertex, as the sides bend: each side's bulge fades linearly.
fn blended(mesh: &Triangulation, triangle: usize, [xi, eta]: Place) -> Complex64 {
    let ([a, b, c], shares) = (mesh.points(triangle), [1.0 - xi - eta, xi, eta]);
    let bulge = |(side, &edge): (usize, &usize)| {
        let (from, to) = (shares[side], shares[(side + 1) % 3]);
        let along = 0.5 * (1.0 + to - from);
        let fading = if from * to > 1e-12 { from * to / (along * (1.0 - along)) } else { 0.0 };
        mesh.abreast(edge, along).1 * fading
    };
    let bulges = mesh.triangles[triangle].edges.iter().enumerate().map(bulge);
    (b - a) * xi + (c - a) * eta + bulges.sum::<Complex64>()
}

/// The Gauss nodes of each side in turn.
pub(super) fn on_sides(mesh: &Triangulation, triangle: usize) -> Vec<Place> {
    let (edges, points) = (mesh.triangles[triangle].edges, mesh.points(triangle));
    let mut all = side_places();
    for side in (0..3).filter(|&side| mesh.is_curved(edges[side])) {
        let offsets = mesh.edges[edges[side]].panel.offsets;
        let places = offsets.map(|offset| place(mesh, triangle, points[side] - points[0] + offset));
        all[ORDER * side..][..ORDER].copy_from_slice(&places);
    }
    all
}

/// Which of the nodes of all edges the k-th of [`on_sides`] is, and its τ ds, anticlockwise.
pub(super) fn side_node(mesh: &Triangulation, triangle: usize, k: usize) -> (usize, Complex64) {
    let index = mesh.triangles[triangle].edges[k / ORDER];
    let is_forward = mesh.edges[index].left == triangle;
    let (node, sign) = if is_forward { (k % ORDER, 1.0) } else { (ORDER - 1 - k % ORDER, -1.0) };
    (ORDER * index + node, mesh.edges[index].panel.derivatives[node] * (sign * GAUSS.weights[node]))
}

fn shape(mesh: &Triangulation, triangle: usize, element: &Element) -> Arc<Shape> {
    if !mesh.triangles[triangle].edges.iter().any(|&edge| mesh.is_curved(edge)) {
        return element.straight.clone();
    }
    let moved = |&node: &Place| place(mesh, triangle, blended(mesh, triangle, node));
    let nodes =
        [&element.places, &element.fewer].map(|all| all.iter().map(moved).collect::<Vec<_>>());
    Arc::new(Shape::new(element.degree, [&nodes[0], &nodes[1]], &on_sides(mesh, triangle)))
}

impl Space {
    pub(super) fn new(mesh: Arc<Triangulation>, degree: usize) -> Self {
        let (element, walls) = (Element::of_degree(degree), &mesh.outline.walls);
        let mut stations = Station::at_vertices(&mesh);
        let mut points: Vec<Complex64> = mesh.vertices.clone();
        for (index, edge) in mesh.edges.iter().enumerate() {
            for &fraction in &element.lobatto[1..degree] {
                let xi = mesh.abreast(index, fraction).0;
                stations.push(Station::on_edge(&mesh, index, xi));
                points.push(mesh.point_on(edge, xi));
            }
        }
        let mut numbers = Vec::new();
        for (index, triangle) in mesh.triangles.iter().enumerate() {
            for (steps, &place) in element.steps.iter().zip(&element.places) {
                let side = (0..3).find(|side| steps[(side + 2) % 3] == 0);
                numbers.push(match (steps.iter().position(|&step| step == degree), side) {
                    (Some(vertex), _) => triangle.vertices[vertex],
                    (None, Some(side)) => {
                        let edge = triangle.edges[side];
                        let along = steps[(side + usize::from(mesh.edges[edge].left == index)) % 3];
                        mesh.vertices.len() + edge * (degree - 1) + along - 1
                    }
                    (None, None) => {
                        let (vertex, offset) = (triangle.vertices[0], blended(&mesh, index, place));
                        stations.push(Station { triangle: index, vertex, offset, on_edge: None });
                        points.push(mesh.vertices[vertex] + offset);
                        points.len() - 1
                    }
                });
            }
        }
        let triangles = (0..mesh.triangles.len()).into_par_iter();
        let shapes = triangles.map(|triangle| shape(&mesh, triangle, element)).collect();
        let points = points.into_iter().map(|point| walls.frame.outward(point)).collect();
        Self { mesh, element, shapes, numbers, stations, points, measures: OnceLock::new() }
    }

    /// Those of its triangles.
    pub(super) fn measures(&self) -> &[Arc<Measure>] {
        let triangles = || (0..self.shapes.len()).into_par_iter();
        cached::<Vec<_>>(&self.measures, || triangles().map(|k| Measure::of(self, k)).collect())
    }

    pub(super) fn walls(&self) -> &Walls {
        &self.mesh.outline.walls
    }

    /// The side of a square that holds one node, on average, in the user's units.
    pub(in crate::flow) fn spacing(&self) -> f64 {
        let area: f64 = (0..self.shapes.len()).map(|triangle| self.mesh.area(triangle)).sum();
        (area / self.points.len() as f64).sqrt() * self.walls().frame.scale
    }

    /// One triangle's part of anything that is laid out as a broken field.
    pub(super) fn part<'a, T>(&self, broken: &'a [T], triangle: usize) -> &'a [T] {
        &broken[triangle * self.element.node_count()..][..self.element.node_count()]
    }

    /// The lists that a function gives for each triangle, end to end.
    pub(super) fn by_triangle<T: Send, I: IntoIterator<Item = T>>(
        &self,
        list: impl Fn(usize) -> I + Sync + Send,
    ) -> Vec<T> {
        (0..self.shapes.len()).into_par_iter().with_min_len(16).flat_map_iter(list).collect()
    }

    pub(super) fn broken(&self, continuous: &[[f64; 2]]) -> Field {
        self.numbers.iter().map(|&node| continuous[node]).collect()
    }

    /// The values of a broken field that does not jump.
    pub(super) fn continuous_part(&self, broken: &[[f64; 2]]) -> Field {
        let mut continuous = vec![[0.0; 2]; self.points.len()];
        self.numbers.iter().zip(broken).for_each(|(&node, &value)| continuous[node] = value);
        continuous
    }

    /// The mean at each node of the values that its triangles have there.
    pub(super) fn continuous<const N: usize>(&self, broken: &[[f64; N]]) -> Vec<[f64; N]> {
        let mut sums = vec![([0.0; N], 0.0); self.points.len()];
        for (&node, value) in self.numbers.iter().zip(broken) {
            let (sum, count) = sums[node];
            sums[node] = (std::array::from_fn(|k| sum[k] + value[k]), count + 1.0);
        }
        sums.into_iter().map(|(sum, count)| sum.map(|total| total / count)).collect()
    }

    /// Entry `[i][j]` is ∂ⱼ of component i of a broken field, in the user's units.
    pub(super) fn gradient(&self, broken: &[[f64; 2]]) -> Vec<[[f64; 2]; 2]> {
        let of_batch = |batch: Batch| {
            let (series, axes) = (batch.series(broken), batch.axes());
            let [along_xi, along_eta] = self.element.slopes().each_ref().map(|slope| {
                let series = small_product(slope.as_ref(), series.as_ref());
                batch.rows::<2>(&batch.apply(|shape| shape.to_nodes.as_ref(), &series))
            });
            let at_node = |(index, (xi, eta)): (usize, ([f64; 2], [f64; 2]))| {
                let [a, b] = axes[index / self.element.node_count()];
                [0, 1].map(|i| a * xi[i] + b * eta[i]).map(|gradient| [gradient.re, gradient.im])
            };
            Vec::from_iter(along_xi.into_iter().zip(along_eta).enumerate().map(at_node))
        };
        self.by_batch(of_batch).concat()
    }

    /// The interpolant of one degree less. That of a continuous field is continuous.
    pub(super) fn lowered(&self, broken: &[[f64; 2]]) -> Field {
        self.field_by_batch(|batch| {
            batch.apply(|shape| shape.lowering.as_ref(), &batch.values(broken))
        })
    }

    /// Puts the nearest polynomial of so many degrees, from zero on, in place of one on a triangle.
    pub(super) fn keep_degrees(&self, triangle: usize, part: &mut [[f64; 2]], degrees: usize) {
        if degrees <= self.element.degree {
            let (Measure { to_orthonormal, from_orthonormal, .. }, modes) =
                (&*self.measures()[triangle], degrees * (degrees + 1) / 2);
            let series = small_product(to_orthonormal.subrows(0, modes), rows(part));
            let kept = vectors(small_product(from_orthonormal.subcols(0, modes), series.as_ref()));
            part.iter_mut().zip(kept).for_each(|(value, kept)| *value = kept);
        }
    }

    /// The value of a broken field at a point of a triangle, in the mesh's units.
    pub(super) fn value(&self, series: &Mat<f64>, triangle: usize, point: Complex64) -> [f64; 2] {
        let place = place(&self.mesh, triangle, point - self.mesh.points(triangle)[0]);
        let modes = basis::modes(self.element.degree, place);
        [0, 1].map(|k| dot(series.col_as_slice(k), &modes))
    }

    /// The series of a broken field on one triangle.
    pub(super) fn series(&self, broken: &[[f64; 2]], triangle: usize) -> Mat<f64> {
        small_product(self.shapes[triangle].to_modes.as_ref(), rows(self.part(broken, triangle)))
    }

    /// A broken field at the nodes of another space on the same domain.
    pub(super) fn carried_to(&self, other: &Self, broken: &[[f64; 2]]) -> Field {
        let series = self.by_triangle(|triangle| [self.series(broken, triangle)]);
        let at_node = |station: &Station| {
            let point = station.position(&other.mesh);
            let triangle = self.mesh.locate(point);
            triangle.map_or([f64::NAN; 2], |k| self.value(&series[k], k, point))
        };
        other.stations.par_iter().with_min_len(64).map(at_node).collect()
    }

    /// Whether each node is beyond the exempt radius of every corner.
    pub(super) fn promised(&self) -> Vec<bool> {
        let is_clear = |station: &Station| {
            let (point, corners) = (station.position(&self.mesh), &self.mesh.outline.corners);
            corners.iter().all(|corner| modulus(point - corner.point) >= corner.radius)
        };
        self.stations.par_iter().with_min_len(256).map(is_clear).collect()
    }

    /// Gives each corner the value that leaves its triangles the least of their highest degree. No
    /// layer potential can be evaluated there, and the data may jump.
    pub(super) fn fill_corners(&self, continuous: &mut [[f64; 2]]) {
        let count = self.element.node_count();
        let mut stencils = std::collections::BTreeMap::<usize, Vec<(usize, f64)>>::new();
        for (index, &node) in self.numbers.iter().enumerate() {
            if self.mesh.corner_at.get(node).is_some_and(Option::is_some) {
                let to_modes = &self.shapes[index / count].to_modes;
                let highest =
                    to_modes.subrows(count - self.element.degree - 1, self.element.degree + 1);
                let overlaps = highest.transpose() * highest.col(index % count);
                let nodes = self.part(&self.numbers, index / count).iter().copied();
                stencils.entry(node).or_default().extend(nodes.zip(overlaps.iter().copied()));
                continuous[node] = [0.0; 2];
            }
        }
        // Two corners of one triangle depend on each other.
        for (&corner, stencil) in std::iter::repeat_n(&stencils, 30).flatten() {
            let own: f64 = stencil.iter().filter(|term| term.0 == corner).map(|term| term.1).sum();
            for k in 0..2 {
                let slope: f64 = stencil.iter().map(|&(node, w)| w * continuous[node][k]).sum();
                continuous[corner][k] -= slope / own;
            }
        }
    }
}
