//! A division of a bounded domain into triangles, whose sides on the walls are curved.

mod mesher;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use num_complex::Complex64;

use super::boxes::{Bounds, Boxes};
use super::{Panel, Span, Walls, modulus};
use crate::Result;
use mesher::{Mesher, Sizes};

/// The vertices of a triangulation.
#[derive(Clone, Default)]
pub(crate) struct Layout {
    /// The sides on the walls, in order along each boundary.
    pub(crate) spans: Vec<Span>,
    pub(crate) inner: Vec<Complex64>,
}

/// A corner of the walls, or a joint at which the data may jump.
#[derive(Clone, Copy)]
pub(crate) struct Corner {
    /// The segment that starts there.
    pub(crate) segment: usize,
    pub(crate) point: Complex64,
    /// The angle that the fluid fills.
    pub(crate) angle: f64,
    /// No accuracy is promised within this distance.
    pub(crate) radius: f64,
}

impl Corner {
    /// No side at the corner is split below this length.
    pub(crate) fn smallest(&self) -> f64 {
        self.radius / 16.0
    }
}

/// What every triangulation of one domain shares.
pub(crate) struct Outline {
    pub(crate) walls: Arc<Walls>,
    pub(crate) corners: Vec<Corner>,
    /// To which a side's polynomial follows the wall.
    pub(crate) tolerance: f64,
}

pub(crate) struct Edge {
    /// From its first end to its second.
    pub(crate) panel: Panel,
    pub(crate) ends: [usize; 2],
    /// The triangles beside it. A wall has none on its right.
    pub(crate) left: usize,
    pub(crate) right: Option<usize>,
}

/// Its vertices run anticlockwise, and edge k joins vertex k to the next.
#[derive(Clone, Copy)]
pub(crate) struct Triangle {
    pub(crate) vertices: [usize; 3],
    pub(crate) edges: [usize; 3],
}

/// Vertex k starts edge k, which is span k of the layout. The inner ones follow.
pub(crate) struct Triangulation {
    pub(crate) outline: Arc<Outline>,
    pub(crate) layout: Layout,
    pub(crate) vertices: Vec<Complex64>,
    pub(crate) edges: Vec<Edge>,
    pub(crate) triangles: Vec<Triangle>,
    /// For each vertex, the corner that it is, if any.
    pub(crate) corner_at: Vec<Option<Corner>>,
    boxes: Boxes,
}

/// The centre of the circle through three points.
fn circumcentre([a, b, c]: [Complex64; 3]) -> Complex64 {
    let (b, c) = (b - a, c - a);
    a + Complex64::I * (b * c.norm_sqr() - c * b.norm_sqr()) / (2.0 * (b.conj() * c).im)
}

impl Triangulation {
    /// Triangles of good shape, with circumradii up to `size`, and up to `at_corners` at the corners.
    pub(crate) fn new(outline: Arc<Outline>, size: f64, at_corners: f64) -> Result<Self> {
        let loops = outline.walls.loops.iter().cloned().enumerate();
        let spans = loops.flat_map(|(k, segments)| segments.map(move |s| Span::whole(k, s)));
        let layout = Layout { spans: spans.collect(), inner: Vec::new() };
        let at_corners = vec![at_corners; outline.walls.segments.len()];
        Mesher::new(outline, layout).refine(&Sizes { within: &|_| size, at_corners })
    }

    /// The one that had this layout and triangles with these vertices, if they fit together.
    pub(crate) fn restored(
        outline: Arc<Outline>,
        layout: Layout,
        faces: Vec<[usize; 3]>,
    ) -> Option<Self> {
        Mesher::new(outline, layout).with_faces(faces)
    }

    /// With vertices added until each triangle has shrunk by its factor. One at a corner shrinks
    /// by all of it only there.
    pub(crate) fn refined(&self, factors: &[f64]) -> Result<Self> {
        let mut at_corners = vec![f64::INFINITY; self.outline.walls.segments.len()];
        let mut sizes = vec![f64::INFINITY; self.triangles.len()];
        for (index, &factor) in factors.iter().enumerate().filter(|(_, factor)| **factor < 1.0) {
            let radius = self.circumradius(index);
            sizes[index] = radius * factor;
            for corner in self.corners_of(index) {
                at_corners[corner.segment] = at_corners[corner.segment].min(radius * factor);
                sizes[index] = radius * factor.max(0.7);
            }
        }
        let within = |point| self.locate(point).map_or(f64::INFINITY, |index| sizes[index]);
        Mesher::new(self.outline.clone(), self.layout.clone())
            .refine(&Sizes { within: &within, at_corners })
    }

    fn index(triangles: &[Triangle], edges: &[Edge]) -> Boxes {
        let about = |&edge: &usize| {
            let panel = &edges[edge].panel;
            let margin = 0.5 * panel.bend + 1e-6 * panel.length + 1e-12;
            Bounds::about(panel.start, panel.start + panel.chord(), margin)
        };
        let bounds = |triangle: &Triangle| {
            let [a, b, c] = triangle.edges.each_ref().map(about);
            a.union(b).union(c)
        };
        Boxes::new(triangles.iter().map(bounds))
    }

    pub(crate) fn points(&self, triangle: usize) -> [Complex64; 3] {
        self.triangles[triangle].vertices.map(|vertex| self.vertices[vertex])
    }

    pub(crate) fn centroid(&self, triangle: usize) -> Complex64 {
        self.points(triangle).iter().sum::<Complex64>() / 3.0
    }

    /// That of the triangle with straight sides.
    pub(crate) fn area(&self, triangle: usize) -> f64 {
        let [a, b, c] = self.points(triangle);
        0.5 * ((b - a).conj() * (c - a)).im
    }

    fn circumradius(&self, triangle: usize) -> f64 {
        let points = self.points(triangle);
        modulus(circumcentre(points) - points[0])
    }

    /// Its longest side.
    pub(crate) fn diameter(&self, triangle: usize) -> f64 {
        let lengths = self.triangles[triangle].edges.map(|edge| self.edges[edge].panel.length);
        lengths.into_iter().fold(0.0, f64::max)
    }

    /// The corners among a triangle's vertices.
    pub(crate) fn corners_of(&self, triangle: usize) -> impl Iterator<Item = Corner> {
        self.triangles[triangle].vertices.into_iter().filter_map(|vertex| self.corner_at[vertex])
    }

    /// For each triangle, whether it shares a vertex with one at a corner.
    pub(crate) fn beside_corners(&self) -> Vec<bool> {
        let mut is_beside = vec![false; self.vertices.len()];
        for triangle in (0..self.triangles.len()).filter(|&k| self.corners_of(k).next().is_some()) {
            self.triangles[triangle]
                .vertices
                .into_iter()
                .for_each(|vertex| is_beside[vertex] = true);
        }
        self.triangles
            .iter()
            .map(|it| it.vertices.iter().any(|&vertex| is_beside[vertex]))
            .collect()
    }

    /// The point at ξ on an edge. One of a wall is on the true curve.
    pub(crate) fn point_on(&self, Edge { panel, right, .. }: &Edge, xi: f64) -> Complex64 {
        match right {
            None => self.outline.walls.point(panel.span.segment, panel.span.parameter(xi)),
            Some(_) => panel.point(xi),
        }
    }

    /// Whether an edge is other than a straight line that is run at one speed.
    pub(crate) fn is_curved(&self, edge: usize) -> bool {
        let Edge { panel, right, .. } = &self.edges[edge];
        right.is_none() && panel.bend > 1e-11 * panel.length
    }

    /// The ξ at which an edge is abreast of this fraction of its chord, and the step to there
    /// from the chord.
    pub(crate) fn abreast(&self, edge: usize, fraction: f64) -> (f64, Complex64) {
        if !self.is_curved(edge) {
            return (2.0 * fraction - 1.0, Complex64::ZERO);
        }
        let panel = &self.edges[edge].panel;
        let from_start = |xi: f64| super::legendre::value(&panel.offset_series, xi);
        let excess = |xi: f64| (from_start(xi) / panel.chord()).re - fraction;
        let xi = match fraction {
            ..=0.0 => -1.0,
            1.0.. => 1.0,
            _ => super::crossing::root(excess, (-1.0, -fraction), (1.0, 1.0 - fraction)),
        };
        (xi, from_start(xi) - panel.chord() * fraction.clamp(0.0, 1.0))
    }

    /// The distance from a point to the nearest side of a triangle; negative outside it.
    pub(crate) fn depth(&self, triangle: usize, point: Complex64) -> f64 {
        let (points, edges) = (self.points(triangle), self.triangles[triangle].edges);
        let within = |k: usize| {
            let chord = points[(k + 1) % 3] - points[k];
            let local = (point - points[k]) / chord;
            (local - self.abreast(edges[k], local.re).1 / chord).im * modulus(chord)
        };
        (0..3).map(within).fold(f64::INFINITY, f64::min)
    }

    /// The triangle that holds a point of the fluid or of a wall.
    pub(crate) fn locate(&self, point: Complex64) -> Option<usize> {
        let near = self.boxes.meeting(Bounds::about(point, point, 0.0));
        let depths = near.map(|triangle| (self.depth(triangle, point), triangle));
        depths.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, triangle)| triangle)
    }

    /// The edge that holds the point at t on a segment, and its ξ there.
    pub(crate) fn on_wall(&self, segment: usize, t: f64) -> (usize, f64) {
        let spans = &self.layout.spans;
        let is_before = |span: &Span| {
            span.segment < segment
                || (span.segment == segment && !span.at_joint[1] && span.middle + span.half < t)
        };
        let edge = spans.partition_point(is_before);
        (edge, ((t - spans[edge].middle) / spans[edge].half).clamp(-1.0, 1.0))
    }

    /// For a precision of the Gauss rule, the means to find the edges on which it fails.
    pub(crate) fn reaches(&self, precision: f64) -> Reaches {
        let rho = precision.powf(-1.0 / 32.0);
        let ellipse = |Edge { panel, right, .. }: &Edge| {
            let straight = 0.5 * (rho + 1.0 / rho) * panel.length;
            let reach = if right.is_none() { panel.reach(rho) } else { straight };
            ([panel.start, panel.start + panel.chord()], reach)
        };
        let ellipses: Vec<_> = self.edges.iter().map(ellipse).collect();
        let about = |&([a, b], reach): &([Complex64; 2], f64)| {
            Bounds::about(0.5 * (a + b), 0.5 * (a + b), 0.5 * reach)
        };
        Reaches { boxes: Boxes::new(ellipses.iter().map(about)), ellipses }
    }
}

/// An ellipse about each edge, by its foci and its major axis.
pub(crate) struct Reaches {
    ellipses: Vec<([Complex64; 2], f64)>,
    boxes: Boxes,
}

impl Reaches {
    /// The edges whose ellipses hold a point.
    pub(crate) fn near(&self, point: Complex64) -> impl Iterator<Item = usize> {
        self.boxes.meeting(Bounds::about(point, point, 0.0)).filter(move |&edge| {
            let ([a, b], reach) = self.ellipses[edge];
            modulus(point - a) + modulus(point - b) < reach
        })
    }
}
