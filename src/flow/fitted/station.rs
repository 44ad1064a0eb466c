//! Points of the triangles, placed finely enough to stand beside an edge or a vertex.

use num_complex::Complex64;

use super::basis::Place;
use super::space::place;
use crate::geometry::legendre::GAUSS;
use crate::geometry::triangles::Triangulation;
use crate::geometry::{Foot, Site, exact_sum, modulus};

/// The share of the way to the centroid at which a vertex has its value.
const OFF_VERTEX: f64 = 1e-13;
/// Terms of size 1/d cancel in the stress at a depth d, so it is extrapolated from four multiples of
/// this fraction of the local scale, with these weights.
const DEPTH: f64 = 1e-4;
const EXTRAPOLATION: [f64; 4] = [4.0, -6.0, 4.0, -1.0];

/// A point, as a step from a vertex of the triangle whose polynomial holds there.
#[derive(Clone, Copy)]
pub(super) struct Station {
    pub triangle: usize,
    pub vertex: usize,
    pub offset: Complex64,
    /// The edge that it is on, and its ξ there. The triangle is on that edge's left.
    pub on_edge: Option<(usize, f64)>,
}

impl Station {
    pub fn at_vertices(mesh: &Triangulation) -> Vec<Self> {
        let mut owners = vec![0; mesh.vertices.len()];
        for (index, triangle) in mesh.triangles.iter().enumerate() {
            triangle.vertices.into_iter().for_each(|vertex| owners[vertex] = index);
        }
        let station = |(vertex, triangle): (usize, usize)| {
            let offset = (mesh.centroid(triangle) - mesh.vertices[vertex]) * OFF_VERTEX;
            Self { triangle, vertex, offset, on_edge: None }
        };
        owners.into_iter().enumerate().map(station).collect()
    }

    pub fn on_edge(mesh: &Triangulation, index: usize, xi: f64) -> Self {
        let (edge, xi) = (&mesh.edges[index], xi.clamp(OFF_VERTEX - 1.0, 1.0 - OFF_VERTEX));
        let (vertex, end) = if xi < 0.0 { (edge.ends[0], -1.0) } else { (edge.ends[1], 1.0) };
        let offset = edge.panel.between(end, xi);
        Self { triangle: edge.left, vertex, offset, on_edge: Some((index, xi)) }
    }

    /// The Gauss nodes of all edges.
    pub fn on_edges(mesh: &Triangulation) -> Vec<Self> {
        let of_edge = |index| GAUSS.nodes.map(|xi| Self::on_edge(mesh, index, xi));
        (0..mesh.edges.len()).flat_map(of_edge).collect()
    }

    /// The one at t on a segment of the walls.
    pub fn on_wall(mesh: &Triangulation, segment: usize, t: f64) -> Self {
        let (edge, xi) = mesh.on_wall(segment, t);
        Self::on_edge(mesh, edge, xi)
    }

    /// The one at a point, if that is in the fluid.
    pub fn at(mesh: &Triangulation, point: Complex64) -> Option<Self> {
        let triangle = mesh.locate(point)?;
        let distance = |&vertex: &usize| (point - mesh.vertices[vertex]).norm_sqr();
        let vertices = mesh.triangles[triangle].vertices.into_iter();
        let vertex = vertices.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        Some(Self { triangle, vertex, offset: point - mesh.vertices[vertex], on_edge: None })
    }

    pub fn position(&self, mesh: &Triangulation) -> Complex64 {
        mesh.vertices[self.vertex] + self.offset
    }

    pub fn site(&self, mesh: &Triangulation) -> Site {
        exact_sum(mesh.vertices[self.vertex], self.offset)
    }

    /// Where it is in its triangle.
    pub fn place(&self, mesh: &Triangulation) -> Place {
        let first = mesh.points(self.triangle)[0];
        place(mesh, self.triangle, mesh.vertices[self.vertex] - first + self.offset)
    }

    /// Its foot on an edge. Edges that end at its vertex leave no gap there, not even of rounding.
    pub fn foot(&self, mesh: &Triangulation, index: usize) -> Foot {
        let edge = &mesh.edges[index];
        match (self.on_edge, edge.ends.iter().position(|&end| end == self.vertex)) {
            (Some((own, xi)), _) if own == index => Foot { xi, offset: Complex64::ZERO },
            (_, Some(end)) => edge.panel.foot(2.0 * end as f64 - 1.0, self.offset),
            (_, None) => edge.panel.foot(-1.0, edge.panel.relative(self.site(mesh))),
        }
    }

    /// Stations clear of the edges, and the weights that give the stress here from its values there.
    pub fn clear_of_edges(&self, mesh: &Triangulation, lambda: f64) -> Vec<(f64, Self)> {
        let (diameter, position) = (mesh.diameter(self.triangle), self.position(mesh));
        let to_corner = mesh.corner_at[self.vertex].map_or(diameter, |_| modulus(self.offset));
        let step = DEPTH * diameter.min(1.0 / lambda).min(10.0 * to_corner + 1e-5 * diameter);
        if self.on_edge.is_none() && mesh.depth(self.triangle, position) > step {
            return vec![(1.0, *self)];
        }
        let inward = mesh.centroid(self.triangle) - position;
        let deeper = |(weight, steps): (f64, u8)| {
            let offset = self.offset + inward * (f64::from(steps) * step / modulus(inward));
            (weight, Self { offset, on_edge: None, ..*self })
        };
        EXTRAPOLATION.into_iter().zip(1..).map(deeper).collect()
    }
}
